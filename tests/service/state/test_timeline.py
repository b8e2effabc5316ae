"""The clock that is guessed for a producer that sends none."""

import pytest

from intrawave_service.state.timeline import Timeline

FS, FRAME = 100, 20


def dates(arrivals):
    """When each frame is taken to have begun, once all have come."""
    timeline, heard_at = Timeline(), 0
    for number, now in enumerate(arrivals):
        if clock := timeline.guess(0, (number + 1) * FRAME, FRAME, FS, now, heard_at):
            timeline.tie(0, clock.index, clock.at, guessed=True, reached=number * FRAME)
        heard_at = now
    return [timeline.anchor_for(at).wall_clock(at / FS, FS) for at in range(0, len(arrivals) * FRAME, FRAME)]


def live(start, count, pace=0.2):
    """When frames end that are taken from `start` on."""
    return [start + pace * (number + 1) for number in range(count)]


def began(ends):
    return pytest.approx([end - 0.2 for end in ends], abs=0.01)


def test_an_absence_moves_the_clock_from_the_first_frame_after_it():
    taken = live(1000, 50) + live(1022, 50) + live(5000, 1)
    assert dates(taken) == began(taken)


def test_a_backlog_keeps_its_dates():
    taken = live(1000, 300)
    arrivals = [1040 + number / 1000 if 1010 < end < 1040 else end for number, end in enumerate(taken, -200)]
    assert dates(arrivals) == began(taken)


def test_after_a_backlog_that_covers_part_of_an_absence_the_dates_are_right():
    backlog = [1100 + number / 1000 for number in range(25)]
    assert dates(live(1000, 50) + backlog + live(1100, 50))[-50:] == began(live(1100, 50))


def test_a_recording_that_is_sent_at_speed_goes_by_its_first_frame():
    assert dates(live(1000.19, 500, pace=0.01)) == began(live(1000, 500))


@pytest.mark.parametrize("pace", [0.198, 0.202])
def test_a_rate_that_is_a_little_off_never_adds_up(pace):
    taken = live(1000, 10_000, pace)
    assert max(abs(date + 0.2 - end) for date, end in zip(dates(taken), taken, strict=True)) < 2.1


def test_a_true_clock_is_never_corrected():
    timeline = Timeline()
    timeline.tie(0, 0, 1000, guessed=False)
    assert timeline.guess(0, FRAME, FRAME, FS, 9000, 0) is None
