"""What can go wrong. Each kind draws its particulars from a seeded generator, and gives a `Fault`."""

import asyncio
import contextlib
import functools
import json
import math
import signal
import time
from collections.abc import Callable
from typing import NamedTuple

import nats
import nats.errors

from tests.faults.world import NATS_ROOM

_FILLER_PIECE = 900_000
# Seconds for a server to stop, or for NATS to make or delete a stream.
_PATIENCE = 120


class Fault(NamedTuple):
    description: str
    needs: set[str]
    """Two faults that need the same thing are never in one round."""
    lasting: Callable[[], contextlib.AbstractContextManager]
    """The fault holds from its entry to its exit."""


def kill(world, chance):
    hosts = _processes(world)
    hosts = chance.sample(hosts, chance.choice([1, 1, 1, min(2, len(hosts)), len(hosts)]))
    return Fault(" ".join(sorted(hosts)), set(hosts), functools.partial(_killed, world, hosts))


def stop(world, chance):
    host = chance.choice(_processes(world))

    @contextlib.contextmanager
    def lasting():
        world.process(host).terminate()
        status = world.process(host).wait(_PATIENCE)
        assert status == 0 or host not in world.nodes, f"{host} left with {status} after SIGTERM"
        yield
        world.launch(host)

    return Fault(host, {host}, lasting)


def freeze(world, chance):
    host = chance.choice(_processes(world))

    @contextlib.contextmanager
    def lasting():
        world.process(host).send_signal(signal.SIGSTOP)
        yield
        world.process(host).send_signal(signal.SIGCONT)

    return Fault(host, {host}, lasting)


def power_loss(world, chance):
    kept_share, sectors = chance.choice([0, 0, 0.5, 0.95]), type(chance)(chance.random())

    @contextlib.contextmanager
    def lasting():
        # With a slow sync, the cut mostly finds writes on their way to the disk.
        with contextlib.ExitStack() as dead:
            with world.disk.being("slow") if is_syncing else contextlib.nullcontext():
                time.sleep(0.3 * is_syncing)
                dead.enter_context(_killed(world, ["node-0"]))
            world.disk.cut_power(sectors, kept_share)
            yield

    is_syncing = chance.random() < 0.5
    return Fault(f"keeping {kept_share:.0%} of the unsynced sectors", {"node-0", "slow"}, lasting)


def partition(world, chance):
    description, paths = _some_paths(world, chance)
    paths |= {(target, source) for source, target in paths}
    return _slowing(world, f"between {description}", paths, math.inf)


def one_way_partition(world, chance):
    description, paths = _some_paths(world, chance)
    if is_inward := chance.random() < 0.5:
        paths = {(target, source) for source, target in paths}
    return _slowing(world, f"{'to' if is_inward else 'from'} the first of {description}", paths, math.inf)


def delay(world, chance):
    (description, paths), seconds = _some_paths(world, chance), chance.choice([0.05, 0.3, 1, 4])
    paths |= {(target, source) for source, target in paths}
    return _slowing(world, f"of {seconds} s between {description}", paths, seconds)


def reset(world, chance):
    host = chance.choice(sorted({host for wire in world.network.wires for host in wire}))
    paths = {path for wire in world.network.wires if host in wire for path in (wire, wire[::-1])}

    @contextlib.contextmanager
    def lasting():
        # Held back first, so that requests and answers are lost with the connections.
        with world.network.slowed(paths, math.inf):
            time.sleep(0.3)
            world.network.reset(host)
        yield

    return Fault(f"of the connections of {host}", _routes_among(paths), lasting)


def full_disk(world, chance):
    if world.disk:
        return Fault("under SQLite", {"full"}, functools.partial(world.disk.being, "full"))
    needs = {*world.broker_names, "routes"}
    return Fault("by another user of NATS", needs, functools.partial(filled, world.brokers, NATS_ROOM))


def slow_disk(world, chance):
    return Fault("under SQLite", {"slow"}, functools.partial(world.disk.being, "slow"))


def failing_webhook(world, chance):
    @contextlib.contextmanager
    def lasting():
        usual, world.inbox.answer = world.inbox.answer, 503
        yield
        world.inbox.answer = usual

    return Fault("that answers 503", {"webhook"}, lasting)


_EVERYWHERE = {kill: 4, stop: 1, freeze: 3, partition: 3, one_way_partition: 3, delay: 2, reset: 2, failing_webhook: 1}
KINDS = {"sqlite": _EVERYWHERE | {power_loss: 6, full_disk: 3, slow_disk: 1}, "nats": _EVERYWHERE | {full_disk: 2}}
"""With how often each is drawn."""


@contextlib.contextmanager
def filled(brokers, room):
    """Another JetStream stream takes what is left of `max_file_store`."""

    async def ask(subject, payload=b""):
        try:
            async with await nats.connect(brokers.urls, allow_reconnect=False, connect_timeout=_PATIENCE) as client:
                return json.loads((await client.request(subject, payload, timeout=3)).data)
        except (nats.errors.Error, OSError) as error:
            return {"error": {"description": str(error)}}

    def insist(subject, fields=None):
        deadline, payload = time.monotonic() + _PATIENCE, json.dumps(fields).encode() if fields else b""
        while error := asyncio.run(ask(subject, payload)).get("error"):
            if error["description"] == "stream not found":
                return
            assert time.monotonic() < deadline, f"{subject}: {error}"
            time.sleep(0.2)

    insist("$JS.API.STREAM.CREATE.filler", {"name": "filler", "num_replicas": len(brokers.urls)})
    # A write that is refused costs the filler its leader, so it stays just within the room.
    deadline = time.monotonic() + _PATIENCE
    while (left := room - brokers.bytes_stored() - 100) > 1000 and time.monotonic() < deadline:
        error = asyncio.run(ask("filler", bytes(min(left, _FILLER_PIECE)))).get("error", {})
        if "resources" in error.get("description", ""):
            break
    yield
    insist("$JS.API.STREAM.DELETE.filler")


@contextlib.contextmanager
def _killed(world, hosts):
    for host in hosts:
        world.process(host).kill()
    for host in hosts:
        world.process(host).wait()
    yield
    for host in hosts:
        world.launch(host)


def _processes(world):
    return [*world.nodes, *world.broker_names]


def _some_paths(world, chance):
    """From one host to some or all of those that it talks with."""
    host = chance.choice(_processes(world))
    others = sorted({other for wire in world.network.wires if host in wire for other in wire} - {host})
    brokers = [other for other in others if other in world.broker_names] or others
    others = sorted(chance.choice([others, brokers, chance.sample(others, chance.randint(1, len(others)))]))
    return f"{host} and {', '.join(others)}", {(host, other) for other in others}


def _slowing(world, description, paths, seconds):
    return Fault(description, _routes_among(paths), functools.partial(world.network.slowed, paths, seconds))


def _routes_among(paths):
    """NATS cannot be filled while its servers are kept apart."""
    return {"routes"} if any(all(host.startswith("nats") for host in path) for path in paths) else set()
