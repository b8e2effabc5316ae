"""Speaking the wire protocol, and what the library says that the server should answer."""

import contextlib
import functools
import json
import sqlite3
import struct
import time
from urllib.parse import quote, urlencode

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import intrawave
from tests.recordings import toy_ecg

FS = 360
ECG = {"fs": FS, "profile": "ecg"}
PATIENCE = 30
_ADDED_BY_THE_SERVER = ("id", "stream", "offset", "timestamp", "received_at")


@functools.cache
def troubled_ecg():
    """Five minutes of real ECG. A lead is off at 70-85 s and from 280 s on, and is swapped at 140-190 s."""
    samples = toy_ecg()[0].astype(np.float32)
    samples[70 * FS : 85 * FS] = samples[280 * FS :] = np.nan
    samples[140 * FS : 190 * FS] *= -1
    samples.flags.writeable = False
    return samples


def alerts_of(*batches):
    """The alerts among a monitor's events. There must be some, or a comparison would show nothing."""
    alerts = [event.to_dict() for events in batches for event in events if event.type == "alert"]
    assert alerts
    return alerts


def library_alerts(samples, *, ended=False):
    monitor = intrawave.Monitor(**ECG)
    return alerts_of(monitor.push(samples), monitor.flush() if ended else [])


def bare(alerts):
    """The server's alerts without what it adds to the library's."""
    return [{key: value for key, value in alert.items() if key not in _ADDED_BY_THE_SERVER} for alert in alerts]


def assert_episodes_pair_up(alerts):
    """Every episode fires once and then resolves once, and each kind's are numbered from 1 with no hole."""
    lives = {}
    for alert in alerts:
        lives.setdefault(alert["kind"], {}).setdefault(alert["episode"], []).append(alert["state"])
    assert lives
    for episodes in lives.values():
        assert episodes == {number + 1: ["firing", "resolved"] for number in range(len(episodes))}


def binary(index, samples, dtype="<f4"):
    return index.to_bytes(8, "little") + np.asarray(samples, dtype).tobytes()


class Peer:
    def __init__(self, connection):
        self.connection = connection
        self.first = self.read()

    def read(self, timeout=PATIENCE):
        return json.loads(self.connection.recv(timeout))

    def read_until(self, kind):
        while (message := self.read())["type"] != kind:
            assert message["type"] != "error", message
        return message

    def read_alerts(self, count):
        return [self.read_until("alert") for _ in range(count)]

    def say(self, frame):
        self.connection.send(frame if isinstance(frame, bytes | str) else json.dumps(frame))

    def pour(self, samples, start=0, *, chunk=1000, dtype="<f4"):
        """Send `samples[start:]`, without waiting."""
        for index in range(start, len(samples), chunk):
            self.say(binary(index, samples[index : index + chunk], dtype))

    def wait_for_ack(self, index):
        while (acknowledged := self.read_until("ack")["next"]) < index:
            pass
        assert acknowledged == index

    def deliver(self, samples, start=0, **how):
        self.pour(samples, start, **how)
        self.wait_for_ack(len(samples))

    def end(self):
        self.say({"type": "end"})
        self.read_until("ended")

    def refusal(self):
        """The error that the server parts with."""
        error = self.first if self.first["type"] == "error" else self.read_until("error")
        with pytest.raises(ConnectionClosed) as closed:
            self.read()
        assert closed.value.rcvd.code == (1013 if error["retry"] else 1008)
        return error


@contextlib.contextmanager
def open_socket(server, path, query=(), *, headers=None, role=Peer, **options):
    address = f"ws://127.0.0.1:{server.port}{path}?{urlencode(query, doseq=True)}"
    headers = server.headers if headers is None else headers
    with connect(address, proxy=None, additional_headers=headers, max_queue=None, **options) as connection:
        yield role(connection)


def producer(server, stream, **query):
    return open_socket(server, f"/v1/streams/{quote(stream, safe='')}/samples", query)


def subscriber(server, **query):
    return open_socket(server, "/v1/alerts", query)


def send_all(server, stream, samples, *, end=False, **query):
    """Connect, go on from where the server is, and leave."""
    with producer(server, stream, **ECG | query) as peer:
        peer.deliver(samples, peer.first["next"])
        if end:
            peer.end()


def describe(server, stream):
    return server.http.get(f"/v1/streams/{quote(stream, safe='')}").raise_for_status().json()


def patch(server, stream, **changes):
    return server.http.patch(f"/v1/streams/{quote(stream, safe='')}", json=changes).raise_for_status().json()


def problem(reply, status):
    """The detail of an RFC 9457 problem."""
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert reply.json()["status"] == status
    return reply.json()["detail"]


def sql(data_dir, query, *values):
    with contextlib.closing(sqlite3.connect(data_dir / "intrawave.db", isolation_level=None)) as database:
        return database.execute(query, values).fetchall()


def eventually(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def parts(*pieces, dtype="<f4"):
    """A gateway's frame, from (channel, index, samples)."""
    frames = [(channel, binary(index, samples, dtype)) for channel, index, samples in pieces]
    return b"".join(struct.pack("<II", channel, len(frame) - 8) + frame for channel, frame in frames)


class GatewayPeer(Peer):
    frames = 0

    def open(self, channel, stream, **options):
        self.say({"type": "open", "channel": channel, "stream": stream, **options})
        return self.read_about(channel)

    def read_about(self, channel):
        while (message := self.read()).get("channel") != channel:
            assert message["type"] == "ack", message
        return message

    def send(self, *pieces, **how):
        self.say(parts(*pieces, **how))
        self.frames += 1

    def settle(self):
        """Wait until every frame is acknowledged."""
        while self.read_until("ack")["frames"] < self.frames:
            pass


def gateway(server, **options):
    return open_socket(server, "/v1/gateway", role=GatewayPeer, **options)


def viewer(server, *streams, shapes=False):
    return open_socket(server, "/v1/live", role=lambda connection: Viewer(connection, streams, shapes))


class Viewer(Peer):
    def __init__(self, connection, streams, shapes):
        super().__init__(connection)
        self.say({"type": "watch", "streams": streams, "shapes": shapes})

    def traces_until(self, seconds):
        """Traces, up to the one that reaches this time."""
        traces = [self.read_until("trace")]
        while traces[-1]["time"] + (len(traces[-1]["samples"]) + 1) / traces[-1]["fs"] < seconds:
            traces.append(self.read_until("trace"))
        return traces
