"""How long live streams wait for a durable acknowledgement while the server does heavy work for another client."""

import contextlib
import json
import multiprocessing
import time

import httpx
import numpy as np
from websockets.sync.client import connect

from benchmarks.speed.load import FRAME, FS, PATIENCE, Fleet, OwnSocket, run
from benchmarks.speed.rig import real_server
from benchmarks.speed.rows import Row
from intrawave_client import Producer

STREAMS, SECONDS = 20, 4


def _idle(url, ecg):
    while True:
        yield 0
        time.sleep(0.1)


def _catch_up(url, ecg):
    with Producer(url, "backlog", fs=FS, profile="ecg", dtype="float32") as producer:
        while True:
            producer.send(ecg)
            yield producer.acknowledged


def _catch_up_in_small_frames(url, ecg):
    chunks = ecg[: len(ecg) // FRAME * FRAME].astype("<f4").reshape(-1, FRAME)
    address = f"{url.replace('http', 'ws')}/v1/streams/trickle/samples?fs={FS}&profile=ecg"
    with connect(address, proxy=None, max_queue=None) as socket:
        index = acknowledged = 0
        while True:
            for chunk in chunks:
                socket.send(index.to_bytes(8, "little") + chunk.tobytes())
                index += FRAME
            with contextlib.suppress(TimeoutError):
                while True:
                    acknowledged = json.loads(socket.recv(0))["next"]
            yield acknowledged


def _extract(url, ecg):
    body, done = json.dumps({"samples": ecg.round(3).tolist(), "fs": FS, "profile": "ecg"}), 0
    while True:
        httpx.post(f"{url}/v1/extract", content=body, timeout=PATIENCE, trust_env=False).raise_for_status()
        done += len(ecg)
        yield done


# Each yields how many samples it has got through, and with how many seconds of ECG it works.
WORK = {
    "does nothing": (_idle, 1),
    "catches up with Producer": (_catch_up, 300),
    f"catches up in frames of {FRAME} samples": (_catch_up_in_small_frames, 300),
    "has 20 minutes of ECG extracted": (_extract, 1200),
}


def stalls(setup):
    """The 99th percentile of the time to a durable ack for 20 live streams, while one other client..."""
    with real_server(setup.store) as rig:
        yield from run(_measure(rig, setup))


async def _measure(rig, setup):
    rows = []
    async with Fleet(rig, OwnSocket, setup.ecg) as fleet:
        await fleet.grow_to(STREAMS)
        for label, (work, seconds) in WORK.items():
            ecg = np.resize(setup.ecg, FS * (min(seconds, 30) if setup.quick else seconds))
            with _working(work, rig.url, ecg) as done:
                before = done.value
                outcome = await fleet.run(1 if setup.quick else SECONDS)
                rate = (done.value - before) / outcome.seconds
            note = f"median {outcome.delay(0.5):.3f} s" + f"; that client: {rate / 1e6:.2f} M samples/s" * (rate > 0)
            rows.append(Row(label, outcome.delay(0.99), "s", at_most=0.5, note=note))
    return rows


@contextlib.contextmanager
def _working(work, url, ecg):
    """The work in a process of its own, from when it has gone round once."""
    context = multiprocessing.get_context("spawn")
    started, done = context.Event(), context.Value("q", lock=False)
    worker = context.Process(target=_keep_working, args=(work, url, ecg, started, done))
    worker.start()
    try:
        if not started.wait(PATIENCE):
            raise TimeoutError("the other client did not get going")
        yield done
        if not worker.is_alive():
            raise ConnectionError("the other client failed")
    finally:
        worker.kill()
        worker.join()


def _keep_working(work, url, ecg, started, done):
    deadline = time.monotonic() + 2 * PATIENCE
    for done.value in work(url, ecg):
        started.set()
        if time.monotonic() > deadline:
            return
