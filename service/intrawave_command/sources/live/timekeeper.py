"""Finding lost time from when samples arrive. It has no clock of its own, and does no I/O.

A source's lag is the time of arrival less the length of the signal so far. A steady source keeps its lag. After a
delay the lag comes down again as the backlog arrives; after a loss it stays up, by the time that was lost.
"""

from dataclasses import dataclass

from intrawave.arrays import Floats

# Seconds of lateness that USB, Wi-Fi and a busy machine cause all the time.
_JITTER = 0.25
# The share of a batch's length by which its interval may be too long, as when --fs is only roughly right.
_SLACK = 0.25
# Seconds without catching up further, after which no more backlog is expected.
_SETTLING = 1.0
_MOST_HELD = 1 << 22
# Seconds between checks of the rate, which also tie the samples to the clock again.
_CHECK_EVERY = 30.0
# Text that has come this many times faster than real time is a recording.
_REPLAY_SPEED = 2


@dataclass(frozen=True, slots=True)
class Gap:
    samples: int


@dataclass(frozen=True, slots=True)
class Clock:
    at: float
    """When the next sample was taken."""
    rate: float | None = None
    """The samples a second since the clock before, if the source has run steadily since."""


Step = Floats | Gap | Clock


@dataclass(frozen=True, slots=True)
class _Batch:
    samples: Floats
    at: float
    lag: float


class Timekeeper:
    """`is_device`: the source runs in real time, whatever its samples suggest."""

    def __init__(self, fs: float, *, is_device: bool = True) -> None:
        self._fs, self._is_device = fs, is_device
        self._received = 0
        self._began = 0.0
        self._last: _Batch | None = None
        self._checked: _Batch | None = None
        self._is_broken = False
        self._held: list[_Batch] = []
        self._held_count = 0
        self._best_lag = self._due = 0.0

    @property
    def batch_seconds(self) -> float:
        """The length of the latest batch."""
        return (len(self._last.samples) if self._last else 1) / self._fs

    def arrive(self, samples: Floats, now: float, *, unbroken: bool = False) -> list[Step]:
        """What can be sent now. `unbroken` says that nothing was lost before these samples."""
        last = self._last
        is_replay = last is not None and self._is_replay(last)
        self._received += len(samples)
        batch = _Batch(samples, now, now - self._received / self._fs)
        if last is None:
            self._began, self._is_broken = now, False
            return self._start(batch)
        if self._is_broken:
            self._is_broken = False
            return [self._gap(max(batch.lag - last.lag, _JITTER)), *self._start(batch)]
        if self._held or not (unbroken or is_replay or self._is_on_time(batch, last)):
            return self._hold(batch, last)
        self._last = batch
        return [*([] if is_replay else self._check(batch)), samples]

    def wait(self, now: float) -> list[Step]:
        """Nothing has come."""
        return self.release() if self._held and now >= self._due else []

    def lose(self) -> list[Step]:
        """The link is down, so whatever comes next comes after a gap."""
        self._is_broken = True
        return self.release()

    def release(self) -> list[Step]:
        """Give up waiting for a backlog."""
        held, last = self._held, self._last
        if not held or last is None:
            return []
        lag = min(batch.lag for batch in held)
        # A buffer that overflows drops its oldest or its newest samples, so a backlog gets a gap on either side.
        backlog = self._backlog(lag)
        gap = self._gap((lag - last.lag) / (2 if backlog else 1))
        samples = self._let_go()
        self._checked = held[-1]
        return [gap, *samples[:backlog], gap, *samples[backlog:]] if backlog else [gap, *samples]

    def _hold(self, batch: _Batch, last: _Batch) -> list[Step]:
        if not self._held or batch.lag < self._best_lag - _JITTER:
            # The next batch shows whether this one was only late.
            self._best_lag, self._due = batch.lag, batch.at + _SETTLING + self.batch_seconds
        elif batch.lag > self._held[-1].lag + _JITTER + _SLACK * self._seconds(batch):
            # A second pause needs a gap of its own.
            earlier = self.release()
            return earlier + self._hold(batch, self._last or last)
        self._held.append(batch)
        self._held_count += len(batch.samples)
        if self._is_on_time(batch, last):
            return self._let_go()
        return self.release() if self._held_count > _MOST_HELD else self.wait(batch.at)

    def _backlog(self, lag: float) -> int:
        """How many of the held batches came in a rush: those that begin late, and any hard on their heels."""
        held, reach = self._held, lag + self.batch_seconds + _JITTER
        count = max((n + 1 for n, one in enumerate(held) if one.lag + self._seconds(one) > reach), default=0)
        while 0 < count < len(held) and held[count].at - held[count - 1].at < self._seconds(held[count]) / 2:
            count += 1
        return count

    def _let_go(self) -> list[Step]:
        held, self._held, self._held_count = self._held, [], 0
        self._last = held[-1]
        return [batch.samples for batch in held]

    def _is_on_time(self, batch: _Batch, last: _Batch) -> bool:
        return batch.lag - last.lag <= _JITTER + _SLACK * min(self._seconds(batch), self._seconds(last))

    def _is_replay(self, last: _Batch) -> bool:
        return not self._is_device and self._received / self._fs > _REPLAY_SPEED * (last.at - self._began)

    def _start(self, batch: _Batch) -> list[Step]:
        self._last = self._checked = batch
        return [Clock(batch.at - self._seconds(batch)), batch.samples]

    def _check(self, batch: _Batch) -> list[Step]:
        checked = self._checked or batch
        if (elapsed := batch.at - checked.at) < _CHECK_EVERY:
            return []
        self._checked = batch
        return [Clock(batch.at - self._seconds(batch), self._fs * (1 - (batch.lag - checked.lag) / elapsed))]

    def _gap(self, seconds: float) -> Gap:
        return Gap(max(1, round(seconds * self._fs)))

    def _seconds(self, batch: _Batch) -> float:
        return len(batch.samples) / self._fs
