"""A real server in a process of its own, on loopback, that a test can kill and start again."""

import atexit
import contextlib
import json
import logging
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import httpx

# The first start compiles the kernels.
STARTUP_SECONDS = 600
# Below the ports that the system hands out by itself, to any socket at any moment.
_FIRST_PORT, _LAST_PORT, _PORTS_A_BLOCK = 20_000, 32_000, 200


class RunningServer:
    """`settings` are fields of `Settings`. `prelude` is Python that runs in the server's process before it starts.

    A `fresh` one has an interpreter of its own, and is not forked.
    """

    def __init__(self, data_dir, *, prelude="", fresh=False, **settings):
        self._fresh = fresh or sys.platform != "linux"
        self.data_dir = Path(data_dir)
        self.prelude = prelude
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = {"port": self.port, "data_dir": str(data_dir), **settings}
        self.headers = {"Authorization": f"Bearer {settings['token']}"} if settings.get("token") else {}
        self.http = httpx.Client(base_url=self.url, headers=self.headers, trust_env=False, timeout=STARTUP_SECONDS)
        self.process = None
        self._log = self.data_dir.with_name(f"{self.data_dir.name}-{self.port}.log")

    def launch(self):
        """Start on the same port and folder as before, and do not wait."""
        arguments = [json.dumps(self.settings), self.prelude]
        with self._log.open("ab") as log:
            if self._fresh:
                command = [sys.executable, "-P", "-W", "error", __file__, *arguments]
                self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            else:
                # Not at the top, because this file also runs as a script.
                from tests.forking import Forked

                self.process = Forked(self._log, _serve, *arguments)

    def start(self, wait_for="/readyz"):
        self.launch()
        deadline = time.monotonic() + STARTUP_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(httpx.TransportError):
                if self.http.get(wait_for).is_success:
                    return
            time.sleep(0.05)
        raise RuntimeError(f"the server did not start:\n{self.log()}")

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        return self.process.wait(30)

    def log(self):
        return self._log.read_text(encoding="utf-8")

    def alerts(self, stream=None):
        """The whole history, or that of one stream."""
        query, history = {"limit": 1000, **({"stream": stream} if stream else {})}, []
        while page := self.http.get("/v1/alerts", params=query).raise_for_status().json()["alerts"]:
            history += page
            query["after"] = page[-1]["id"]
        return history


@contextlib.contextmanager
def running_server(data_dir, *, wait_for="/readyz", **settings):
    server = RunningServer(data_dir, **settings)
    with contextlib.closing(server.http):
        try:
            server.start(wait_for)
            yield server
        finally:
            server.kill()


def _own_ports():
    """Blocks of ports, each claimed against other test processes by holding its first for UDP."""
    with contextlib.ExitStack() as claims:
        for first in range(_FIRST_PORT, _LAST_PORT, _PORTS_A_BLOCK):
            claim = claims.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            try:
                claim.bind(("127.0.0.1", first))
            except OSError:
                claim.close()
            else:
                yield from range(first, first + _PORTS_A_BLOCK)


_PORTS = _own_ports()
_TAKING_A_PORT = threading.Lock()
atexit.register(_PORTS.close)


def free_port():
    """One that stays free until it is used, and while its server restarts."""
    with _TAKING_A_PORT:
        for port in _PORTS:
            with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
                return port
    raise RuntimeError(f"no port from {_FIRST_PORT} to {_LAST_PORT} is free")


def _serve(settings, prelude):
    from intrawave_service.server import Server
    from intrawave_service.settings import Settings

    logging.basicConfig(level=logging.INFO, format=f"%(asctime)s {logging.BASIC_FORMAT}")
    exec(prelude, {})
    settings = json.loads(settings)
    Server(Settings(**settings | {"data_dir": Path(settings["data_dir"])})).run()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
