"""Whether memory and disk level off while samples and alerts keep coming."""

import asyncio
import time

import numpy as np

from benchmarks.speed.load import FS, Fleet, Gateway, run
from benchmarks.speed.rig import MEAN_SNAPSHOT_WAIT, memory, real_server
from benchmarks.speed.rows import Row

STREAMS, WIDTH, SPEED = 200, 50, 20
# Retention is cut short, so that a brief soak turns the log and the history over many times.
KEEP_SAMPLES, KEEP_ALERTS = 3, 500
# The leads come off for this many seconds in each so many, which makes alerts.
OFF_SECONDS, EVERY_SECONDS = 10, 60
ROUND_SECONDS, SAMPLING_SECONDS = 1, 0.25


def soak(setup):
    """ECG at up to 20 times real time, with --keep-samples 3 --keep-alerts 500: the last third over the middle one"""
    streams, width, seconds = (10, 5, 3) if setup.quick else (STREAMS, WIDTH, setup.soak_seconds)
    ecg = np.where(np.arange(len(setup.ecg)) / FS % EVERY_SECONDS < OFF_SECONDS, np.nan, setup.ecg)

    async def measure(rig):
        readings = []
        async with Fleet(rig, Gateway, ecg, width=width) as fleet:
            await fleet.grow_to(streams)
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline:
                # Each round waits for its acks, so a slow machine gets less signal, and no backlog.
                running = asyncio.create_task(fleet.run(ROUND_SECONDS, speed=SPEED))
                while not running.done():
                    readings.append((time.monotonic(), memory(rig.server), rig.disk(), memory(*rig.brokers)))
                    await asyncio.wait([running], timeout=SAMPLING_SECONDS)
                running.result()
            return width * sum(sender.position for sender in fleet.senders), np.array(readings)

    with real_server(setup.store, keep_samples=KEEP_SAMPLES, keep_alerts=KEEP_ALERTS) as rig:
        samples, readings = run(measure(rig))
        history = rig.get("/v1/alerts", newest=True, limit=1).json()
        snapshots = rig.snapshots()

    hours = f"{samples / FS / 3600:.1f} hours of signal in {seconds:.0f} s"
    yield Row("samples sent", 4 * samples / 1e6, "MB", note=hours)
    kept = f"{history['last'] - history['oldest'] + 1:,} are kept"
    yield Row("alerts raised", history["last"], at_least=2 * KEEP_ALERTS, note=kept)
    due = f"{streams / (MEAN_SNAPSHOT_WAIT * KEEP_SAMPLES):.0f} would keep to --keep-samples"
    yield Row("snapshots", snapshots / seconds, "a second", note=due)
    times, *columns = readings.T
    third = np.minimum((3 * (times - times[0]) / np.ptp(times)).astype(int), 2)
    # What grew without bound would be up by half.
    for name, column, limit in zip(("server's memory", "disk", "NATS's memory"), columns, (5, 15, None), strict=True):
        if column.any():
            peaks = [column[third == n].max(initial=0) / 1e6 for n in range(3)]
            note = "by thirds: " + ", ".join(f"{peak:.1f}" for peak in peaks) + " MB"
            yield Row(f"growth of the peak: {name}", 100 * (peaks[2] / peaks[1] - 1), "%", at_most=limit, note=note)
