"""Reading a live source for as long as it lasts: through silence, lost links and returns."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intrawave.arrays import Floats
from intrawave_command.errors import CommandError
from intrawave_command.sources.live.link import Line, Link, LinkError, Reading, RefusedLinkError
from intrawave_command.sources.live.notices import Notices
from intrawave_command.sources.live.picker import Picker
from intrawave_command.sources.live.timekeeper import Clock, Gap, Step, Timekeeper
from intrawave_command.terminal.text import as_clock, counted, tell

# Without a sample for this many seconds, and this many batches, a source is quiet.
_QUIET_SECONDS, _QUIET_BATCHES = 5.0, 3
# A quiet device is opened anew after this many such spells. Opening restarts some boards, and one that is slow to
# start must get its chance, so the wait doubles up to the second figure.
_FIRST_PATIENCE, _MOST_PATIENCE = 6, 120
# Seconds between attempts to open a link: doubling from the first to the longest.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
# Seconds. A pipe loses nothing by itself, so only a real pause in the writing suggests that the writer has.
_PIPE_PAUSE = 1.0
# A rate that is off by more than this share is not a clock's drift.
_WRONG_RATE = 0.05
# A device that is slower than --fs looks as if it lost samples after every batch.
_MANY_GAPS = 3
MOST_TOPICS = 1000
_NOTHING = np.empty(0)

# A step, after its topic. That is empty where a link has one signal.
TopicStep = tuple[str, Step]


class _Signal(NamedTuple):
    picker: Picker
    timekeeper: Timekeeper


class Feed:
    """`is_recording`: the lines were not measured just now, so their pauses mean nothing."""

    def __init__(
        self, link: Link, picker_for: Callable[[str], Picker], fs: float, *, is_recording: bool = False
    ) -> None:
        self._link, self._picker_for, self._fs, self._is_recording = link, picker_for, fs, is_recording
        self._signals: dict[str, _Signal] = {}
        self._left_out: set[str] = set()
        self._notices = Notices()
        self._has_opened = self._has_doubted_rate = self._is_quiet = self._is_crowded = False
        self._trouble: str | None = None
        self._pause, self._patience = _FIRST_PAUSE, _FIRST_PATIENCE
        self._last_line, self._gaps = "", 0
        self._interval, self._waited = 1 / fs, 0.0
        self._heard_at = self._sampled_at = time.monotonic()

    def picker_of(self, topic: str) -> Picker:
        """It knows what the lines call the values that are taken from them."""
        return self._signals[topic].picker

    def steps(self, is_stopped: Callable[[], bool]) -> Iterator[TopicStep]:
        """Until the source ends or `is_stopped`. Either way, nothing that was read is kept back."""
        while not is_stopped():
            try:
                self._open()
                while not is_stopped() and (reading := self._link.read()) is not None:
                    yield from self._take(reading)
                    if self._is_worth_reopening():
                        break
                else:
                    yield from self._finish()
                    return
            except LinkError as error:
                self._report(error)
            finally:
                self._link.close()
            for topic, signal in self._signals.items():
                signal.picker.forget()
                yield from self._told(topic, signal.timekeeper.lose())
            time.sleep(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _open(self) -> None:
        self._link.open()
        self._heard_at = time.monotonic()
        if self._trouble is not None or not self._has_opened:
            self._sampled_at, self._is_quiet, self._last_line = self._heard_at, False, ""
            if self._link.is_device:
                self._notices.add(f"Reading {self._link.label}{' again' * self._has_opened}.")
        self._has_opened, self._trouble = True, None

    def _report(self, error: LinkError) -> None:
        # Later on, even a refusal may pass: a port that was just plugged in gets its permissions a moment after.
        if isinstance(error, RefusedLinkError) and not self._has_opened:
            raise CommandError(f"cannot read {self._link.label}: {error}")
        if str(error) != self._trouble:
            verb = "Lost" if self._has_opened and self._trouble is None else "Cannot open"
            self._notices.add(f"{verb} {self._link.label} ({error}); trying again.")
        self._trouble = str(error)
        self._notices.show()

    def _take(self, reading: Reading) -> list[TopicStep]:
        # Unlike the monotonic clock, this one runs on while the machine sleeps.
        now = time.time()
        picked = {topic: self._pick(topic, lines, reading.stale) for topic, lines in reading.by_topic().items()}
        if reading.stale:
            return []
        if reading.lines:
            self._heard_at, self._last_line = (
                time.monotonic(),
                line if isinstance(line := reading.lines[-1], str) else "",
            )
        self._watch_for_quiet(has_samples=any(np.isfinite(samples).any() for samples in picked.values()))
        self._waited += reading.waited
        steps: list[TopicStep] = []
        for topic, (_, timekeeper) in self._signals.items():
            if len(samples := picked.get(topic, _NOTHING)):
                unbroken, self._waited = not self._link.is_device and self._waited < _PIPE_PAUSE, 0.0
                own = [samples] if self._is_recording else timekeeper.arrive(samples, now, unbroken=unbroken)
                steps += self._told(topic, own)
            elif released := timekeeper.wait(now):
                steps += self._told(topic, released)
        return steps

    def _pick(self, topic: str, lines: Sequence[Line], is_stale: bool) -> Floats:
        if not self._admits(topic):
            return _NOTHING
        picker = self._signals[topic].picker
        if is_stale:
            picker.skim(lines)
            return _NOTHING
        with self._leaving_out_on_error(topic):
            samples = picker.pick(lines)
            if picker.lost:
                self._notices.add(
                    f"{_on(topic)}Left a gap of {counted(picker.lost, 'sample')}, which the counter skipped."
                )
            return samples
        return _NOTHING

    def _admits(self, topic: str) -> bool:
        if topic not in self._signals and len(self._signals) < MOST_TOPICS:
            self._signals[topic] = _Signal(
                self._picker_for(topic), Timekeeper(self._fs, is_device=self._link.is_device)
            )
        elif topic not in self._signals and not self._is_crowded:
            self._is_crowded = True
            tell(f"Leaving out {topic[:100]!r} and any other new topic: one command takes up to {MOST_TOPICS:,}.")
        return topic in self._signals and topic not in self._left_out

    @contextlib.contextmanager
    def _leaving_out_on_error(self, topic: str) -> Iterator[None]:
        """One topic that cannot be read must not stop the others."""
        try:
            yield
        except CommandError as error:
            if not topic:
                raise
            self._left_out.add(topic)
            self._signals[topic].picker.forget()
            tell(f"Leaving out a topic: {error}.")

    def _finish(self) -> Iterator[TopicStep]:
        for topic, (picker, timekeeper) in self._signals.items():
            # What a topic has said without proving its layout is more likely a status than a signal.
            if not topic and len(samples := picker.finish()):
                yield topic, samples
            yield from self._told(topic, timekeeper.release())

    @property
    def _batch_seconds(self) -> float:
        return max((signal.timekeeper.batch_seconds for signal in self._signals.values()), default=1 / self._fs)

    def _watch_for_quiet(self, *, has_samples: bool) -> None:
        link, quiet = self._link, time.monotonic() - self._sampled_at
        if has_samples:
            if self._is_quiet:
                self._notices.add(f"Samples are coming from {link.label}, after {as_clock(quiet)} without.")
            self._sampled_at, self._interval, self._is_quiet, self._last_line = time.monotonic(), quiet, False, ""
            self._pause, self._patience = _FIRST_PAUSE, _FIRST_PATIENCE
        elif not self._is_quiet and quiet > _quiet_after(min(self._interval, self._batch_seconds)):
            self._is_quiet = True
            instead = f" It sends lines such as {self._last_line[:60]!r}: {link.advice}." if self._last_line else ""
            self._notices.add(f"No sample from {link.label} for {quiet:.0f} s; still listening.{instead}")
        self._notices.show()

    def _is_worth_reopening(self) -> bool:
        patience = self._patience * _quiet_after(self._batch_seconds)
        if not self._link.is_device or time.monotonic() - self._heard_at < patience:
            return False
        self._patience = min(2 * self._patience, _MOST_PATIENCE)
        return True

    def _told(self, topic: str, steps: Sequence[Step]) -> list[TopicStep]:
        if lost := sum(step.samples for step in steps if isinstance(step, Gap)):
            self._gaps, length = self._gaps + 1, as_clock(lost / self._fs)
            doubt = " If this keeps happening, check that --fs is not too high." * (self._gaps == _MANY_GAPS)
            self._notices.add(f"{_on(topic)}Left a gap of {length} for the samples that never came.{doubt}")
        for rate in (step.rate for step in steps if isinstance(step, Clock) and step.rate is not None):
            if abs(rate - self._fs) > _WRONG_RATE * self._fs and not self._has_doubted_rate:
                self._has_doubted_rate, rounded = True, float(f"{rate:.3g}")
                source = topic or self._link.label
                tell(f"About {rounded:g} samples a second come from {source}, but --fs is {self._fs:g}.")
        return [(topic, step) for step in steps]


def _on(topic: str) -> str:
    return f"{topic[:100]}: " if topic else ""


def _quiet_after(batch_seconds: float) -> float:
    return max(_QUIET_SECONDS, _QUIET_BATCHES * batch_seconds)
