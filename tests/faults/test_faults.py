"""Short runs, and proof that the runner's faults bite and that it notices a loss."""

import contextlib
import math
import socket
from types import SimpleNamespace

import pytest

from tests.faults.network import Network
from tests.faults.runner import Plan, rounds, run
from tests.faults.world import STORES
from tests.service.talk import PATIENCE

NEVER_SYNCING_A_COMMIT = """
from intrawave_service.store.sqlite import schema
open_for_writing = schema.open_for_writing
def carelessly(folder):
    database = open_for_writing(folder)
    database.execute("PRAGMA wal_checkpoint")
    database.execute("PRAGMA synchronous = NORMAL")
    return database
schema.open_for_writing = carelessly
"""


@pytest.mark.parametrize(
    ("store", "kinds"),
    [
        ("sqlite", ("power_loss", "full_disk", "one_way_partition", "kill", "reset", "power_loss")),
        ("nats", ("partition", "kill", "reset", "freeze")),
    ],
    ids=STORES,
)
def test_nothing_is_lost(tmp_path, store, kinds):
    outcome = run(Plan(store, seed=1, faults=len(kinds), longest=1.5, kinds=kinds), tmp_path)
    assert outcome.failure is None, (tmp_path / "faults.log").read_text()
    assert outcome.kinds == list(kinds)
    assert outcome.alerts >= 10


def test_a_server_that_acknowledges_before_it_syncs_is_caught(tmp_path):
    plan = Plan("sqlite", 1, faults=4, longest=0.2, kinds=("power_loss",), prelude=NEVER_SYNCING_A_COMMIT)
    assert "no longer has samples" in run(plan, tmp_path).failure


def test_a_seed_always_gives_the_same_faults():
    wires = {("clients", "node-0"), ("node-0", "webhook")}
    disk, network = SimpleNamespace(being=print), SimpleNamespace(wires=wires, slowed=print)
    world = SimpleNamespace(nodes={"node-0": None}, broker_names=[], disk=disk, network=network)

    def schedule(seed):
        drawn = rounds(Plan("sqlite", seed, faults=200, longest=9), world)
        return [(one.kind, one.fault.description, one.start, one.seconds) for together in drawn for one in together]

    assert len(schedule(1)) == 200
    assert schedule(1) == schedule(1) != schedule(2)


def test_a_cut_holds_back_one_direction_until_it_ends():
    with contextlib.closing(Network(1)) as network, socket.create_server(("127.0.0.1", 0)) as listener:
        port = network.wire("near", far=listener.getsockname()[1])
        with socket.create_connection(("127.0.0.1", port), PATIENCE) as near, listener.accept()[0] as far:
            with network.slowed({("near", "far")}, math.inf):
                near.sendall(b"there")
                far.sendall(b"back")
                assert near.recv(9) == b"back"
                far.settimeout(0.2)
                with pytest.raises(TimeoutError):
                    far.recv(9)
            far.settimeout(PATIENCE)
            assert far.recv(9) == b"there"
