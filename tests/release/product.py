"""The Intrawave that this Python imports, run only by public means, so that any release can stand in for it."""

import base64
import contextlib
import json
import os
import subprocess
import sys
import threading
import time
import tomllib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

import httpx

import intrawave
from tests.servers import STARTUP_SECONDS, free_port

PATIENCE = 120
SECRET = f"whsec_{base64.b64encode(bytes(range(32))).decode()}"
CHECKOUT = next(folder for folder in Path(intrawave.__file__).parents if (folder / "pyproject.toml").exists())
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))


def _command(*words):
    module, function = PROJECT["project"]["scripts"]["intrawave"].split(":")
    return [sys.executable, "-P", "-c", f"from {module} import {function} as main; exit(main())", *map(str, words)]


def run(*words, status=0, **variables):
    # Wide, so that the help breaks no line.
    environment = os.environ | {"COLUMNS": "1000"} | variables
    done = subprocess.run(
        _command(*words), env=environment, capture_output=True, encoding="utf-8", timeout=STARTUP_SECONDS
    )
    assert done.returncode == status, f"intrawave {' '.join(map(str, words))}: {done.stderr}"
    return done


def wait_until(condition, what, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.05)


class Server(NamedTuple):
    url: str
    http: httpx.Client
    process: subprocess.Popen
    log: Path

    def get(self, path, **query):
        return self.http.get(path, params=query).raise_for_status().json()

    def alerts(self, **query):
        return self.get("/v1/alerts", limit=1000, **query)["alerts"]


@contextlib.contextmanager
def serving(folder, *flags, **variables):
    """`intrawave serve` on loopback, with its data in `folder / "data"`. It is killed at the end."""
    port, log = free_port(), folder / "server.log"
    url, token = f"http://127.0.0.1:{port}", variables.get("INTRAWAVE_TOKEN")
    command = _command("serve", "--port", port, "--data-dir", folder / "data", "--silent-after", 0, *flags)
    headers = {"Authorization": f"Bearer {token}"} if token else {}

    def is_ready():
        assert process.poll() is None, log.read_text(encoding="utf-8")
        with contextlib.suppress(httpx.TransportError):
            return http.get("/readyz").is_success

    with (
        log.open("wb") as output,
        subprocess.Popen(command, env=os.environ | variables, stdout=output, stderr=output) as process,
        httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=STARTUP_SECONDS) as http,
    ):
        try:
            wait_until(is_ready, "the server", STARTUP_SECONDS)
            yield Server(url, http, process, log)
        finally:
            process.kill()


class Post(NamedTuple):
    path: str
    headers: dict
    body: bytes

    def json(self):
        return json.loads(self.body)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        length = int(self.headers["Content-Length"])
        # A server that is killed may have got no further than its headers.
        if len(body := self.rfile.read(length)) == length:
            posts = self.server.posts
            posts.append(Post(self.path, {name.lower(): value for name, value in self.headers.items()}, body))
            with contextlib.suppress(OSError):
                self.send_response(204 if len(posts) <= self.server.accepts else 503)
                self.end_headers()

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def receiving(accepts=float("inf")):
    """A receiver on loopback, with `url` and `posts`. It refuses all posts after the first `accepts`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as receiver:
        receiver.url, receiver.posts, receiver.accepts = f"http://127.0.0.1:{receiver.server_port}", [], accepts
        threading.Thread(target=receiver.serve_forever, args=[0.01]).start()
        try:
            yield receiver
        finally:
            receiver.shutdown()
