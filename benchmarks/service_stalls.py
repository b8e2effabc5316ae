"""How long live streams wait for a durable acknowledgement while the server does heavy work.

Run from the checkout: python -m benchmarks.service_stalls
"""

import asyncio
import contextlib
import json
import multiprocessing
import tempfile
import time
from collections import deque
from pathlib import Path

import httpx
import numpy as np
from websockets.asyncio.client import connect
from websockets.sync.client import connect as connect_now

from intrawave_client import Producer
from tests.recordings import toy_ecg
from tests.servers import running_server

LIVE_STREAMS, SECONDS, FS, CHUNK = 20, 10, 360, 36


def idle(url, started, stop, done):
    started.set()
    stop.wait()


def catch_up(url, started, stop, done):
    samples = toy_ecg()[0]
    with Producer(url, "backlog", fs=FS, profile="ecg", dtype="float32") as producer:
        started.set()
        while not stop.is_set():
            producer.send(samples)
            done.value = producer.acknowledged


def catch_up_in_small_frames(url, started, stop, done):
    samples = toy_ecg()[0].astype("<f4")
    address = f"{url.replace('http', 'ws')}/v1/streams/trickle/samples?fs={FS}&profile=ecg"
    with connect_now(address, proxy=None, max_queue=None, close_timeout=0) as socket:
        started.set()
        index = 0
        while not stop.is_set():
            for chunk in samples.reshape(-1, CHUNK):
                socket.send(index.to_bytes(8, "little") + chunk.tobytes())
                index += CHUNK
            with contextlib.suppress(TimeoutError):
                while True:
                    done.value = json.loads(socket.recv(0))["next"]


def extract_for_ever(url, started, stop, done):
    hour = np.tile(toy_ecg()[0], 12)
    body = json.dumps({"samples": hour.round(3).tolist(), "fs": FS, "profile": "ecg"})
    started.set()
    while not stop.is_set():
        httpx.post(f"{url}/v1/extract", content=body, timeout=600, trust_env=False).raise_for_status()
        if not stop.is_set():
            done.value += len(hour)


async def live_stream(url, name, lag, waits):
    samples, pending = toy_ecg()[0].astype("<f4"), deque()
    async with connect(
        f"{url.replace('http', 'ws')}/v1/streams/{name}/samples?fs={FS}&profile=ecg", proxy=None
    ) as socket:
        await socket.recv()

        async def time_acks():
            acknowledged = 0
            while acknowledged < SECONDS * FS:
                acknowledged = json.loads(await socket.recv())["next"]
                while pending and pending[0][0] <= acknowledged:
                    waits.append(time.monotonic() - pending.popleft()[1])

        timing, start = asyncio.create_task(time_acks()), time.monotonic() + lag
        for index in range(0, SECONDS * FS, CHUNK):
            await asyncio.sleep(start + index / FS - time.monotonic())
            pending.append((index + CHUNK, time.monotonic()))
            await socket.send(index.to_bytes(8, "little") + samples[index : index + CHUNK].tobytes())
        await timing


async def live_streams(url, prefix):
    waits, lags = [], np.linspace(0, CHUNK / FS, LIVE_STREAMS, endpoint=False)
    await asyncio.gather(*(live_stream(url, f"{prefix}-{number}", lag, waits) for number, lag in enumerate(lags)))
    return waits


def main():
    toy_ecg()
    with tempfile.TemporaryDirectory() as folder, running_server(Path(folder, "data")) as server:
        for work in (idle, catch_up, catch_up_in_small_frames, extract_for_ever):
            started, stop, done = multiprocessing.Event(), multiprocessing.Event(), multiprocessing.Value("q")
            worker = multiprocessing.Process(target=work, args=(server.url, started, stop, done))
            worker.start()
            started.wait()
            began = time.monotonic()
            waits = asyncio.run(live_streams(server.url, work.__name__))
            rate = done.value / (time.monotonic() - began)
            stop.set()
            worker.join()
            median, high, longest = 1000 * np.quantile(waits, [0.5, 0.99, 1])
            print(
                f"{work.__name__:25} median {median:4.0f} ms, 99th percentile {high:4.0f} ms, "
                f"longest {longest:4.0f} ms; that work: {rate / 1e6:.2f} M samples/s"
            )


if __name__ == "__main__":
    main()
