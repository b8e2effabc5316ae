"""The most live streams that a server on one core carries through gateways.

The fleet grows until the server falls behind. Then it shrinks until the server keeps up for a longer while, at a time
when the streams are being snapshotted at least as often as in a steady state.
"""

import time

from benchmarks.speed.load import Fleet, Gateway, run
from benchmarks.speed.rig import CAN_PIN, MEAN_SNAPSHOT_WAIT, memory, real_server
from benchmarks.speed.rows import Row
from intrawave_service.settings import Settings

# To carry a load is to acknowledge 99% of its frames within this many seconds of when they were due...
LONGEST_DELAY = 1
# ...and to take this share of the snapshots that fall due, which leaves room for chance. Without them the log grows.
LEAST_SNAPSHOTS = 0.8
WIDTH, FIRST, MOST = 250, {"sqlite": 4000, "jetstream": 2000}, 30_000
TARGETS = {"sqlite": 8000, "jetstream": 5000}
PROBE_SECONDS, HOLD_SECONDS, RECOVERY_SECONDS = 5, 20, 3
# A step of the search, as a share of the fleet: the figure is right to within about this.
STEP = 0.1
MOST_HOLDS = 12
# Seconds. The fleet stands still while it grows, which must not raise stream_silent.
SILENT_AFTER = 600


def capacity(setup):
    """Live 360 Hz ECG streams through gateways, in 100 ms frames, with the server on one core"""
    keep_samples = 4 if setup.quick else Settings.keep_samples
    settings = {"max_streams": 2 * MOST, "keep_samples": keep_samples, "silent_after": SILENT_AFTER}
    with real_server(setup.store, pinned=True, **settings) as rig:
        yield from run(_search(rig, setup, keep_samples))


async def _search(rig, setup, keep_samples):
    width, first, most, probe, hold = (
        (10, 20, 40, 1, 2) if setup.quick else (WIDTH, FIRST[setup.store], MOST, PROBE_SECONDS, HOLD_SECONDS)
    )
    idle = memory(rig.server)
    async with Fleet(rig, Gateway, setup.ecg, width=width) as fleet:
        await _grow(fleet, first, most, probe)
        each = (memory(rig.server) - idle) / fleet.streams
        for holds_left in reversed(range(MOST_HOLDS)):
            await _await_snapshots(fleet, keep_samples, probe)
            snapshots = rig.snapshots()
            outcome = await fleet.run(hold, give_up=2 * LONGEST_DELAY)
            snapshots = (rig.snapshots() - snapshots) / outcome.seconds
            steady = fleet.streams / (MEAN_SNAPSHOT_WAIT * keep_samples)
            is_carried = _is_prompt(outcome) and snapshots >= LEAST_SNAPSHOTS * steady
            if is_carried or len(fleet.senders) == 1 or not holds_left:
                break
            # Streams that began together are snapshotted in waves, so a lull between two is only waited out.
            if not _is_prompt(outcome):
                await _shed(fleet)
        streams, carried, learning = fleet.streams, fleet.streams * is_carried, _share_learning(rig)
    remarks = [outcome.cores(), f"gateways of {width}"]
    remarks += ["the most that is tried"] * (carried >= most) + ["not pinned"] * (not CAN_PIN)
    remarks += [f"{fleet.streams:,} were too many"] * (not carried)
    label = f"streams with 99% of acks within {LONGEST_DELAY} s, for {hold} s"
    return [
        Row(label, carried, at_least=TARGETS[setup.store], aim=20_000, note="; ".join(remarks)),
        Row(
            "time to a durable ack, 99th percentile",
            outcome.delay(0.99),
            "s",
            note=f"median {outcome.delay(0.5):.3f} s",
        ),
        Row("server CPU for a second of one stream", 1e6 * outcome.server_cpu / outcome.seconds / streams, "µs"),
        Row("snapshots meanwhile", snapshots, "a second", note=f"a steady state has {steady:.0f}"),
        Row("streams that are learning", 100 * learning, "%"),
        Row("memory a stream", each / 1000, "KB", at_most=300, aim=100),
    ]


def _is_prompt(outcome):
    return outcome.is_complete and outcome.delay(0.99) <= LONGEST_DELAY


async def _probe(fleet, seconds):
    """One stall would spoil so short a look, so a failure gets a second one."""
    outcome = await fleet.run(seconds, give_up=2 * LONGEST_DELAY)
    return outcome if _is_prompt(outcome) else await fleet.run(seconds, give_up=2 * LONGEST_DELAY)


async def _grow(fleet, streams, most, probe):
    while True:
        await fleet.grow_to(min(streams, most))
        outcome = await _probe(fleet, probe)
        if not _is_prompt(outcome) or fleet.streams >= most:
            return
        # Batches grow with the load and get cheaper, so filling the idle share of the core seldom overshoots.
        streams = fleet.streams * min(2, max(1 + STEP, outcome.seconds / max(outcome.server_cpu, 0.01)))


async def _await_snapshots(fleet, keep_samples, probe):
    """A stream's first snapshot comes at 0.5 to 1 times `keep_samples`, and later ones as far apart.

    So a steady state's rate is reached once two thirds of the streams are half that old.
    """
    while time.monotonic() < fleet.senders[2 * len(fleet.senders) // 3].opened_at + keep_samples / 2:
        if not _is_prompt(await _probe(fleet, probe)) and len(fleet.senders) > 1:
            await _shed(fleet)


async def _shed(fleet):
    await fleet.shrink_to(max(int(fleet.streams * (1 - STEP)), fleet.streams // len(fleet.senders)))
    # The snapshots that fell due meanwhile come all at once, which is not held against the smaller fleet.
    await fleet.run(RECOVERY_SECONDS, give_up=2 * LONGEST_DELAY)


def _share_learning(rig):
    streams = rig.get("/v1/streams", shapes=False, limit=1000).json()["streams"]
    return sum(stream["state"] == "learning" for stream in streams) / len(streams)
