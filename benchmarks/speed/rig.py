"""The servers under test, on loopback: starting them, pinning them, and reading what they use."""

import contextlib
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import psutil

from benchmarks.speed import bare
from tests.brokers import running_cluster
from tests.servers import running_server

CAN_PIN = hasattr(os, "sched_setaffinity") and len(os.sched_getaffinity(0)) > 1

# A stream is snapshotted after 0.5 to 1 times --keep-samples.
MEAN_SNAPSHOT_WAIT = 0.75


@dataclass(frozen=True)
class Rig:
    url: str
    server: psutil.Process
    folder: Path | None = None
    brokers: list[psutil.Process] = field(default_factory=list)

    def get(self, path, **query):
        return httpx.get(self.url + path, params=query, trust_env=False, timeout=60).raise_for_status()

    def snapshots(self):
        """How many the server has taken."""
        lines = self.get("/metrics").text.splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith("intrawave_snapshots_total"))

    def disk(self):
        """Bytes stored, by the server or by all the brokers."""
        size = 0
        for path in self.folder.rglob("*"):
            with contextlib.suppress(FileNotFoundError):
                size += path.stat().st_size if path.is_file() and path.suffix != ".log" else 0
        return size


def cpu_seconds(*processes):
    return sum(times.user + times.system for times in (process.cpu_times() for process in processes))


def memory(*processes):
    return sum(process.memory_info().rss for process in processes)


@contextlib.contextmanager
def real_server(store, *, pinned=False, **settings):
    """`pinned` gives the server one core, and leaves the others to this process and the brokers."""
    with contextlib.ExitStack() as stack:
        folder, brokers = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="intrawave-speed-"))), []
        own = others = None
        if pinned and CAN_PIN:
            *others, last = sorted(os.sched_getaffinity(0))
            own = [last]
        stack.enter_context(_on_cores(others))
        if store == "jetstream":
            cluster = stack.enter_context(running_cluster(folder))
            settings["nats"], brokers = cluster.urls, [psutil.Process(broker.pid) for broker in cluster.processes]
        with _on_cores(own):
            server = stack.enter_context(running_server(folder / "data", fresh=True, **settings))
        yield Rig(server.url, psutil.Process(server.process.pid), folder, brokers)


@contextlib.contextmanager
def bare_server():
    with subprocess.Popen([sys.executable, "-P", bare.__file__], stdout=subprocess.PIPE) as process:
        try:
            yield Rig(f"http://127.0.0.1:{int(process.stdout.readline())}", psutil.Process(process.pid))
        finally:
            process.kill()


@contextlib.contextmanager
def _on_cores(cores):
    """A process that is started meanwhile inherits the cores, for all its threads."""
    if cores is None:
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
