"""Real NATS servers on loopback, that a test can kill and start again."""

import contextlib
import json
import subprocess
import time
import uuid
from pathlib import Path

import httpx

from tests.programs import program
from tests.servers import free_port


class RunningCluster:
    """`extra` is further configuration, for every server. `configs` can be changed until a server starts."""

    def __init__(self, folder, size, extra):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        clients, routes, self._monitors = ([free_port() for _ in range(size)] for _ in range(3))
        self.urls = [f"nats://127.0.0.1:{port}" for port in clients]
        self.client_ports, self.route_ports = clients, routes
        self.processes, self.configs = [None] * size, []
        for number in range(size):
            config = {
                "server_name": f"nats-{number}",
                "listen": f"127.0.0.1:{clients[number]}",
                "http": f"127.0.0.1:{self._monitors[number]}",
                "log_file": str(self.folder / f"{number}.log"),
                "jetstream": {"store_dir": str(self.folder / str(number)), "sync_interval": "always"},
            }
            for key, value in extra.items():
                config[key] = config[key] | value if key == "jetstream" else value
            if size > 1:
                others = [f"nats://127.0.0.1:{port}" for port in routes]
                config["cluster"] = {"name": "tests", "listen": f"127.0.0.1:{routes[number]}", "routes": others}
            self.configs.append(config)

    def launch(self, number):
        (path := self.folder / f"{number}.conf").write_text(json.dumps(self.configs[number]))
        self.processes[number] = subprocess.Popen([program("nats-server"), "-c", path], stdin=subprocess.DEVNULL)

    def start(self):
        """Start those that are not running, and wait until each is up to date."""
        for number, process in enumerate(self.processes):
            if process is None or process.poll() is not None:
                self.launch(number)
        deadline = time.monotonic() + 120
        while not all(self._ask(number, "healthz").get("status") == "ok" for number in range(len(self.urls))):
            assert time.monotonic() < deadline, (self.folder / "0.log").read_text()
            time.sleep(0.1)

    def kill(self, *numbers):
        """All, unless some are named."""
        for process in filter(None, [self.processes[number] for number in numbers] or self.processes):
            process.kill()
            process.wait()

    def leader_of(self, stream):
        """The number of the server that leads one of JetStream's streams."""
        (account,) = self._ask(0, "jsz?streams=true")["account_details"]
        (detail,) = (detail for detail in account["stream_detail"] if detail["name"] == stream)
        return int(detail["cluster"]["leader"].removeprefix("nats-"))

    def bytes_stored(self):
        """On the fullest server, as it counts them against `max_file_store`."""
        return max(self._ask(number, "jsz").get("storage", 0) for number in range(len(self.urls)))

    def settings(self):
        """For the nodes of a new Intrawave cluster, apart from any other on these servers."""
        return {"nats": self.urls, "nats_name": uuid.uuid4().hex[:8]}

    def _ask(self, number, path):
        with contextlib.suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{self._monitors[number]}/{path}", trust_env=False, verify=False).json()
        return {}


@contextlib.contextmanager
def running_cluster(folder, size=3, **extra):
    cluster = RunningCluster(folder, size, extra)
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.kill()
