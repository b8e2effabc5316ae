"""Compiling the library's kernels before any stream has to wait for them."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import get_args

import numpy as np
from numba.core import event

import intrawave
from intrawave.arrays import Floats
from intrawave.profiles import Profile

logger = logging.getLogger(__name__)

_FS = 200


class CompilationListener(event.Listener):  # type: ignore[misc]
    """Says so when a kernel is not found on disk."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce
        self.started: float | None = None

    def on_start(self, _: object) -> None:
        if self.started is None:
            self.started = time.monotonic()
            self._announce()

    def on_end(self, _: object) -> None:
        pass


async def compile_kernels() -> None:
    outcome: Future[None] = Future()
    listener = CompilationListener(
        lambda: logger.info("compiling the kernels: a minute or so, on the first start only")
    )

    def run() -> None:
        try:
            with event.install_listener("numba:compile", listener):
                _use_the_streams_kernels()
        except Exception as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    outcome.set_running_or_notify_cancel()
    # A daemon, because a compiler cannot be interrupted and a stop should not wait for it.
    threading.Thread(target=run, name="compiler", daemon=True).start()
    await asyncio.wrap_future(outcome)
    if listener.started is not None:
        logger.info("compiled in %.0f s", time.monotonic() - listener.started)


def _beats(seconds: int) -> Floats:
    turn = np.pi * 1.2 * np.arange(seconds * _FS) / _FS
    # With a complex and a T wave, so that `extract` has no doubt to warn of.
    beats: Floats = np.cos(turn) ** 600 + 0.25 * np.cos(turn - 1) ** 32
    return beats


def _use_the_streams_kernels() -> None:
    """All of them, since a compile in this process would take the GIL from every stream."""
    # The command uses this module too, and starts faster without the server's.
    from intrawave_service.counters import Counters
    from intrawave_service.protocol.inputs import Samples
    from intrawave_service.state.episodes import Episodes
    from intrawave_service.state.stream import StreamState

    beats = _beats(200)
    # The last channel has no rhythm, and so in time borrows the others' phase.
    rows = np.c_[beats, np.roll(beats, 20), np.random.default_rng(0).normal(size=len(beats))]
    for samples, channels in ((_beats(12), None), (rows, ["first", "later", "noise"])):
        monitor = intrawave.Monitor(fs=_FS, channels=channels)
        monitor.push(samples)
        monitor.relearn_baseline()
        monitor.skip(_FS)
        monitor.flush()
        intrawave.Monitor.restore(monitor.snapshot())
    # Each profile has a finder of its own.
    for profile in get_args(Profile):
        state = StreamState.create(profile, {"fs": _FS, "profile": profile}, Episodes(), Counters())
        # Where an ECG's beats give way to noise, it is looked at.
        state.apply(Samples(0, np.r_[beats[: 30 * _FS], rows[: 8 * _FS, 2]]))


def _use_every_kernel() -> None:
    _use_the_streams_kernels()
    # Extractions have processes of their own, so the server does not wait for these.
    for profile in ("auto", "ecg"):
        intrawave.extract(_beats(12), fs=_FS, profile=profile)


if __name__ == "__main__":
    # The image is built with this.
    _use_every_kernel()
