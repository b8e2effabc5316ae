"""A channel with no rhythm of its own is folded on the common phase: the lead lends it its landmarks."""

import math

import numpy as np

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import Structs, unpacker
from intrawave.landmarks.queue import add, close_run, is_tracking, landmark, trust
from intrawave.landmarks.template.finder import TEMPLATE_FINDER
from intrawave.live.channel import ChannelMonitor
from intrawave.live.pipeline import STATE
from intrawave.live.together.common import IN_STEP, is_harmonic
from intrawave.live.together.voices import SOUND, Kind
from intrawave.live.watches.lock import HELD, LOCK, is_crisp

# Who is folded is reviewed after this many of the longest cycles. Landmarks are lent this many at a time, or fewer
# where the ring could not wait for so many.
REVIEW, LENT_AT_ONCE, RING_SPARE = 1.0, 4.0, 1.5
# A channel that has not held a rhythm within this many of the longest cycles has none.
PATIENCE = 7.0
# The most landmarks that are lent at a time, and the periods between two after which a new run begins.
MOST_LENT, LONGEST_GAP = 48, 2.5

_RUN = unpacker(STATE, *(f"tracker.landmarks.{name}" for name in ("first", "trusted", "closing"))).unpack


class Lending:
    __slots__ = ("_channels", "_voices", "due", "folded")

    def __init__(self, channels: list[ChannelMonitor], voices: Structs) -> None:
        self._channels, self._voices = channels, voices
        # The channels that are folded whenever there is a lead.
        self.folded: list[int] = []
        # When the next review is, in samples; None if no channel could be folded.
        self.due: int | None = None
        self.plan(0, 0.0)

    def plan(self, position: int, period: float) -> None:
        """`period` is the lead's while landmarks are lent, or else 0."""
        kinds = self._voices["kind"].tolist()
        if Kind.OTHER in kinds:
            driver = self._channels[kinds.index(Kind.OTHER)].driver
            longest = float(driver.tracker["settings"]["longest"]) * driver.decimation
            step = max(int(min(LENT_AT_ONCE * period, RING_SPARE * longest) if period else REVIEW * longest), 1)
            self.due = position + step - (0 if period else position % step)

    def review(self, position: int, lead: int) -> list[int]:
        """Call this at `due`. `lead` is a channel's number, or -1. Returns the channels that are newly folded."""
        is_led = lead >= 0 and _is_tracking(self._channels[lead])
        chosen = self._choose(lead) if is_led else []
        # One that has found a rhythm of its own may lead for a while, before it is believed.
        is_led = is_led and lead not in self.folded
        for number in self.folded:
            states = self._channels[number].driver.states
            if is_led:
                _lend(states, self._channels[lead].driver.states, self._voices, number, lead)
            elif self._voices["lent"][number]:
                # It may have a rhythm of its own by now.
                landmarks = states[0]["tracker"]["landmarks"]
                states[0]["tracker"]["finder"]["template"] = np.zeros((), TEMPLATE_FINDER)
                landmarks["closing"], landmarks["lent"], self._voices["lent"][number] = True, False, False
                self.doubt_lock(number)
        self.plan(position, float(self._voices["period"][lead]) if is_led and self.folded else 0.0)
        return chosen

    def lend_the_last(self, lead: int) -> None:
        for number in self.folded:
            if self._voices["lent"][number]:
                _lend(
                    self._channels[number].driver.states, self._channels[lead].driver.states, self._voices, number, lead
                )

    def doubt_lock(self, number: int) -> None:
        """A channel's landmarks come from elsewhere now, and it raises no alert until those have held."""
        self._channels[number].driver.state["analysis"]["lock"] = np.zeros((), LOCK)

    def _choose(self, lead: int) -> list[int]:
        leader = self._channels[lead].driver.states
        if lead in self.folded and leader[0]["analysis"]["lock"]["credit"] >= HELD:
            self.folded.remove(lead)
        chosen = [
            number
            for number, channel in enumerate(self._channels)
            if number not in (lead, *self.folded)
            and _needs_phase(channel.driver.states, leader, self._voices, number, lead)
        ]
        for number in chosen:
            self.doubt_lock(number)
        self.folded += chosen
        return chosen


def _is_tracking(channel: ChannelMonitor) -> bool:
    first, trusted, closing = _RUN(channel.driver.states)
    return bool(trusted > first and not closing)


@kernel
def _needs_phase(states: Structs, leaders: Structs, voices: Structs, number: int, lead: int) -> bool:
    """One that has held a rhythm and lost it is lost, and one whose rhythm is unrelated keeps it."""
    tracker, lock, voice, leader = states[0].tracker, states[0].analysis.lock, voices[number], voices[lead]
    signal, period = tracker.signal, tracker.landmarks.period * voice.decimation
    is_sure = leader.quality > SOUND and leaders[0].analysis.lock.credit >= HELD
    if voice.kind != Kind.OTHER.value or not is_sure or not signal.present:
        return False
    if is_tracking(tracker.landmarks) and lock.cycles >= HELD / 2:
        is_shaky = voice.quality < SOUND and not lock.earned
        if is_harmonic(period, leader.period) or (is_shaky and abs(math.log(period / leader.period)) < IN_STEP):
            return True
    has_hope = is_tracking(tracker.landmarks) and (is_crisp(lock) or lock.cycles < HELD)
    return bool(not (lock.earned or has_hope) and signal.end - signal.resumed > PATIENCE * tracker.settings.longest)


@kernel
def _lend(states: Structs, leaders: Structs, voices: Structs, number: int, lead: int) -> None:
    tracker, theirs, voice = states[0].tracker, leaders[0].tracker.landmarks, voices[number]
    landmarks, signal, scale = tracker.landmarks, tracker.signal, voices[lead].decimation
    period = theirs.period * scale / voice.decimation
    if not landmarks.lent:
        close_run(landmarks)
        landmarks.analysed, landmarks.lent, voice.lent = landmarks.trusted, True, True
        signal.envelope = voice.delay = 0.0
    if landmarks.closing or not signal.present:
        return
    for serial in range(max(theirs.first, theirs.trusted - MOST_LENT), theirs.trusted):
        common = landmark(theirs, serial).position * scale + (scale - 1) / 2 - voices[lead].delay
        position = (common - (voice.decimation - 1) / 2) / voice.decimation
        since, oldest = position - landmarks.latest, max(signal.start, signal.end - tracker.settings.reach / 2)
        if since < 0.5 * period or not oldest + period < position < signal.end:
            continue
        if is_tracking(landmarks) and since > LONGEST_GAP * period:
            close_run(landmarks)
            return
        add(landmarks, position)
        trust(landmarks, landmarks.count)
        landmarks.period = period
