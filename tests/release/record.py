"""List what a release offers in `listed/`, and keep what it writes in `stored/`. Neither is ever made again.

With PYTHONPATH naming `core`, `service` and `clients/python` of the release's checkout, run from this one:

    python -m tests.release.record NAME
"""

import argparse
import contextlib
import json
import lzma
import shutil
import tarfile
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import intrawave
from intrawave_client import Producer
from tests.brokers import running_cluster
from tests.release import command_surface, javascript_surface, python_surface, server_surface
from tests.release.listing import LISTED, to_text
from tests.release.product import CHECKOUT, PATIENCE, SECRET, receiving, serving, wait_until
from tests.release.signals import KILL, SIGNALS, SNAPSHOT

SURVEYS = {
    "command": command_surface.survey,
    "javascript": javascript_surface.survey,
    "python": python_surface.survey,
    "server": server_surface.survey,
}
STORED = Path(__file__).with_name("stored")
STORES = {"sqlite": "data", "jetstream": "0"}
"""The folder that holds each one's files."""
_DELIVERED = 3


@contextlib.contextmanager
def serving_from(store, folder, webhook, alertmanager):
    with contextlib.ExitStack() as stack:
        # The long wait keeps a server from taking snapshots of its own accord.
        flags = [
            "--keep-samples",
            3600,
            "--webhook",
            f"pager={webhook.url}",
            "--alertmanager",
            f"am={alertmanager.url}",
        ]
        if store == "jetstream":
            flags += ["--nats", *stack.enter_context(running_cluster(folder, size=1)).urls]
        yield stack.enter_context(serving(folder, *flags, INTRAWAVE_WEBHOOK_SECRET=SECRET))


def _store_monitors(target):
    expected = {}
    for name, signal in SIGNALS.items():
        # The others differ from one of these only on a server.
        if signal.server_snapshot == SNAPSHOT:
            monitor = intrawave.Monitor(**signal.options)
            monitor.push(signal.samples(0, SNAPSHOT))
            _check_open(name, [alert.to_dict() for alert in monitor.firing])
            (target / f"{name}.snapshot.xz").write_bytes(lzma.compress(monitor.snapshot()))
            expected[name] = {
                "options": monitor.options,
                "baseline": monitor.baseline.to_dict(),
                "firing": [alert.to_dict() for alert in monitor.firing],
            }
    _store_json(target / "monitors.json.xz", expected)


def _store_server(target, store, folder):
    with (
        contextlib.ExitStack() as producers,
        receiving(accepts=_DELIVERED) as webhook,
        receiving() as alertmanager,
        serving_from(store, folder, webhook, alertmanager) as server,
    ):
        for name, signal in SIGNALS.items():
            # A producer that leaves has a snapshot taken. The second is still there when the server is killed.
            for first, last in ((0, signal.server_snapshot), (signal.server_snapshot, KILL)):
                producer = Producer(server.url, name, **signal.options, run="night", dtype="float32", retry_for=0)
                producers.callback(producer.close)
                if not first:
                    producer.clock(datetime(2030, 1, 1, tzinfo=UTC))
                producer.send(signal.samples(first, last))
                producer.flush(PATIENCE)
                if not first:
                    taken = _snapshots(server)
                    producer.close()
                    wait_until(lambda taken=taken: _snapshots(server) > taken, "a snapshot")
            _check_open(name, server.get(f"/v1/streams/{name}")["firing"])
        server.http.put("/v1/alerts/1/acknowledgement", json={"by": "night"}).raise_for_status()
        wait_until(lambda: len(webhook.posts) > _DELIVERED, "a refused delivery")
        assert _snapshots(server) == len(SIGNALS)
        expected = {
            "streams": server.get("/v1/streams")["streams"],
            "alerts": server.alerts(),
            "first alert": server.get("/v1/alerts/1"),
            "delivered": _DELIVERED,
            "refused webhook-id": webhook.posts[_DELIVERED].headers["webhook-id"],
        }
    _store_json(target / f"{store}.json.xz", expected)
    with tarfile.open(target / f"{store}.tar.xz", "w:xz") as archive:
        archive.add(folder / STORES[store], ".", filter=_anonymous)


def _snapshots(server):
    lines = server.http.get("/metrics").text.splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith("intrawave_snapshots_total "))


def _check_open(name, firing):
    found = sorted((alert["kind"], alert["episode"]) for alert in firing)
    assert found == [(kind, 2) for kind in SIGNALS[name].open_kinds], f"{name} has {found} open"


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def _store_json(path, value):
    path.write_bytes(lzma.compress(json.dumps(value).encode()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="its name, such as its commit")
    release = parser.parse_args().release
    listed, stored = LISTED / f"{release}.txt", STORED / release
    print(f"Recording {CHECKOUT} as {release}. What is already recorded stays as it is.")
    if not listed.exists():
        listing = {name: facts for survey in SURVEYS.values() for name, facts in survey().items()}
        listed.write_text(to_text(listing), encoding="utf-8")
    if not stored.exists():
        with tempfile.TemporaryDirectory() as scratch:
            (target := Path(scratch) / "stored").mkdir()
            _store_monitors(target)
            for store in STORES:
                (folder := Path(scratch) / store).mkdir()
                _store_server(target, store, folder)
            shutil.copytree(target, stored)


if __name__ == "__main__":
    main()
