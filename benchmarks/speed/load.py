"""Live ECG streams that cost little to make, on sockets of their own or through gateways."""

import asyncio
import json
import math
import time
from collections import deque
from dataclasses import dataclass

import numpy as np
import psutil
from numpy.lib.stride_tricks import sliding_window_view
from websockets.asyncio.client import connect

from benchmarks.speed.rig import cpu_seconds

FS = 360
FRAME_SECONDS = 0.1
FRAME = round(FS * FRAME_SECONDS)
# A monitor has its baseline after about 21 beats. In pieces, so that a gateway's frame stays below 4 MiB.
LEARNING_PIECES, LEARNING_PIECE = 3, 9 * FS
# Seconds after which a server that does not answer has failed.
PATIENCE = 120
_OPENING_AT_ONCE = 4


class Sender:
    """One socket. Each of its streams loops over the ECG from a random place, so their beats are out of step."""

    def __init__(self, url, names, ecg, rng):
        self.names, self.position, self.delays = names, 0, []
        self._address, self._ecg = url.replace("http", "ws", 1), ecg
        self._starts = rng.integers(len(ecg), size=len(names))
        self._unacknowledged = deque()
        self._replies = asyncio.Queue()
        self._settled = asyncio.Event()

    async def open(self):
        self._socket = await connect(
            self._address + self._path(), proxy=None, compression=None, ping_interval=None, open_timeout=PATIENCE
        )
        self._reading = asyncio.create_task(self._read())
        await self._expect("ready")
        self.opened_at = time.monotonic()

    async def send(self, count, due):
        """The next `count` samples of every stream. The delay of their acknowledgement counts from `due`."""
        frame, mark = self._frame((self._starts + self.position) % (len(self._ecg) - LEARNING_PIECE), count)
        self.position += count
        self._unacknowledged.append((mark, due))
        self._settled.clear()
        await self._socket.send(frame)

    async def settle(self):
        """Wait until all that was sent is durable."""
        if self._unacknowledged:
            await self._unless_broken(self._settled.wait())

    def waiting_since(self):
        return self._unacknowledged[0][1] if self._unacknowledged else math.inf

    async def _expect(self, kind, count=1):
        for _ in range(count):
            while (await self._unless_broken(self._replies.get()))["type"] != kind:
                pass

    async def _unless_broken(self, waiting):
        task = asyncio.ensure_future(waiting)
        await asyncio.wait([task, self._reading], timeout=PATIENCE, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
        task.cancel()
        if self._reading.done():
            self._reading.result()
        raise ConnectionError("the server has closed the socket, or stopped answering")

    async def _read(self):
        async for text in self._socket:
            reply = json.loads(text)
            if reply["type"] == "error":
                raise ConnectionError(reply["detail"])
            if reply["type"] != "ack":
                self._replies.put_nowait(reply)
                continue
            now, reached = time.monotonic(), reply[self._ACK_FIELD]
            while self._unacknowledged and self._unacknowledged[0][0] <= reached:
                self.delays.append(now - self._unacknowledged.popleft()[1])
            if not self._unacknowledged:
                self._settled.set()

    def abandon(self):
        self._reading.cancel()
        self._socket.transport.abort()


class OwnSocket(Sender):
    _ACK_FIELD = "next"

    def _path(self):
        return f"/v1/streams/{self.names[0]}/samples?fs={FS}&profile=ecg"

    def _frame(self, places, count):
        samples = self._ecg[places[0] : places[0] + count]
        return self.position.to_bytes(8, "little") + samples.tobytes(), self.position + count


class Gateway(Sender):
    _ACK_FIELD = "frames"
    _frames = 0

    async def open(self):
        await super().open()
        for channel, name in enumerate(self.names):
            opening = {"type": "open", "channel": channel, "stream": name, "fs": FS, "profile": "ecg"}
            await self._socket.send(json.dumps(opening))
        await self._expect("opened", len(self.names))

    async def close(self):
        """Returns once the streams are saved, so that they cost the server nothing more."""
        for channel in range(len(self.names)):
            await self._socket.send(json.dumps({"type": "close", "channel": channel}))
        await self._expect("closed", len(self.names))
        self.abandon()

    def _path(self):
        return "/v1/gateway"

    def _frame(self, places, count):
        streams = len(places)
        parts = np.empty(streams, [("channel", "<u4"), ("length", "<u4"), ("index", "<u8"), ("samples", "<f4", count)])
        parts["channel"], parts["length"], parts["index"] = np.arange(streams), 4 * count, self.position
        parts["samples"] = sliding_window_view(self._ecg, count)[places]
        self._frames += 1
        return parts.tobytes(), self._frames


class Fleet:
    """Senders of one kind, each with `width` streams. They are dropped on leaving its `async with`."""

    def __init__(self, rig, kind, ecg, *, width=1, prefix="bed"):
        self.senders = []
        self._rig, self._kind, self._width, self._prefix = rig, kind, width, prefix
        self._ecg, self._rng, self._named = ecg.astype("<f4"), np.random.default_rng(0), 0

    @property
    def streams(self):
        return len(self.senders) * self._width

    async def grow_to(self, streams):
        """Add streams, and take them past their learning."""
        turns = asyncio.Semaphore(max(_OPENING_AT_ONCE, 50 // self._width))

        async def add():
            names = [f"{self._prefix}-{self._named + n}" for n in range(self._width)]
            self._named += self._width
            sender = self._kind(self._rig.url, names, self._ecg, self._rng)
            async with turns:
                await sender.open()
                self.senders.append(sender)
                for _ in range(LEARNING_PIECES):
                    await sender.send(LEARNING_PIECE, time.monotonic())
                await sender.settle()

        await asyncio.gather(*(add() for _ in range(math.ceil((streams - self.streams) / self._width))))

    async def shrink_to(self, streams):
        """Close the newest gateways."""
        kept = streams // self._width
        leaving, self.senders = self.senders[kept:], self.senders[:kept]
        await asyncio.gather(*(sender.close() for sender in leaving))

    async def run(self, seconds, *, speed=1, give_up=PATIENCE):
        """A frame from each sender every 100 ms, evenly spread. It stops early once an ack is `give_up` s late."""
        processes = ([self._rig.server], self._rig.brokers, [psutil.Process()])
        before, began = [cpu_seconds(*group) for group in processes], time.monotonic()

        too_late = []

        async def pace(sender, phase):
            sender.delays = []
            for tick in range(round(seconds / FRAME_SECONDS)):
                due = began + (tick + phase) * FRAME_SECONDS
                await asyncio.sleep(due - time.monotonic())
                if too_late or time.monotonic() - min(due, sender.waiting_since()) > give_up:
                    too_late.append(sender)
                    break
                await sender.send(FRAME * speed, due)
            await sender.settle()

        await asyncio.gather(*(pace(sender, n / len(self.senders)) for n, sender in enumerate(self.senders)))
        lasted = time.monotonic() - began
        used = [cpu_seconds(*group) - earlier for group, earlier in zip(processes, before, strict=True)]
        return Outcome(np.concatenate([sender.delays for sender in self.senders]), not too_late, lasted, *used)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        for sender in self.senders:
            sender.abandon()


@dataclass(frozen=True)
class Outcome:
    delays: np.ndarray
    """Seconds from when each frame was due to its durable acknowledgement."""
    is_complete: bool
    seconds: float
    server_cpu: float
    broker_cpu: float
    generator_cpu: float

    def delay(self, quantile):
        return float(np.quantile(self.delays, quantile, method="higher"))

    def cores(self):
        users = {"server": self.server_cpu, "NATS": self.broker_cpu, "load": self.generator_cpu}
        return "cores: " + ", ".join(f"{user} {cpu / self.seconds:.2f}" for user, cpu in users.items() if cpu)


def run(coroutine):
    """On uvloop where there is one, which leaves more of the machine to the server."""
    try:
        import uvloop
    except ImportError:
        return asyncio.run(coroutine)
    return uvloop.run(coroutine)
