"""Receivers of alerts on loopback: one of our own that answers as it is told, and a real Alertmanager."""

import base64
import contextlib
import json
import re
import subprocess
import threading
import time
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx
from standardwebhooks import Webhook

from intrawave_service.settings.delivery import Receiver
from tests.programs import program
from tests.servers import free_port
from tests.service.talk import eventually

KEY = bytes(range(32))
SECRET = f"whsec_{base64.b64encode(KEY).decode()}"


class Post(NamedTuple):
    path: str
    headers: dict
    body: bytes
    at: float
    answer: object

    def verified(self, secret=SECRET):
        return Webhook(secret).verify(self.body, self.headers)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        length = int(self.headers["Content-Length"])
        inbox, body = self.server.inbox, self.rfile.read(length)
        # A sender that is stopped or killed may have got no further than its headers.
        if len(body) < length:
            self.close_connection = True
            return
        answer = inbox.script.popleft() if inbox.script else inbox.answer
        headers = {name.lower(): value for name, value in self.headers.items()}
        inbox.posts.append(Post(self.path, headers, body, time.monotonic(), answer))
        if callable(answer):
            self.close_connection = True
            answer(self)
        else:
            reply(self, answer)

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()

    def log_message(self, *_):
        pass


def reply(request, status, headers=(), length=0):
    request.send_response(status)
    for name, value in {"Content-Length": length, **dict(headers)}.items():
        request.send_header(name, str(value))
    if request.close_connection:
        request.send_header("Connection", "close")
    request.end_headers()


def hang(request):
    """Say nothing until the sender leaves."""
    request.rfile.read(1)


class Inbox:
    """Each post gets the next answer in `script`, or else `answer`: a status, or a function of the request."""

    def __init__(self, url, script, answer):
        self.url, self.script, self.answer = url, deque(script), answer
        self.posts = []

    def receiver(self, name="inbox"):
        return Receiver(name, f"{self.url}/hook", (KEY,))

    def accepted(self):
        """The posts that were answered with 2xx."""
        return [post for post in self.posts if post.answer in range(200, 300)]

    def alerts(self):
        """The accepted alerts, each once, as a receiver that checks signatures and drops repeats has them."""
        events = {post.headers["webhook-id"]: post.verified() for post in self.accepted()}
        return [event["data"] for event in events.values() if event["type"].startswith("alert.")]


@contextlib.contextmanager
def running_inbox(*script, answer=204, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        server.inbox = Inbox(f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}", script, answer)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server.inbox
        finally:
            server.shutdown()


def delivering_to(inbox):
    """A `prelude` for a running server, which gives it this webhook."""
    return f"""
import functools
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from intrawave_service.settings import Settings
delivery = DeliverySettings(webhooks=(Receiver("inbox", "{inbox.url}/hook", ({KEY!r},)),), severities={{None: "info"}})
Settings.__init__ = functools.partialmethod(Settings.__init__, delivery=delivery)
"""


class RunningAlertmanager:
    """It notifies `pager` at once, of each episode by itself."""

    def __init__(self, folder, pager):
        self._program = program("prometheus-alertmanager", "alertmanager")
        self._folder, self._pager, self._process = folder, pager, None
        self._address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self._address}"
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=30)
        folder.mkdir()
        route = {"receiver": "pager", "group_by": ["..."], "group_wait": "0s", "group_interval": "100ms"}
        receivers = [{"name": "pager", "webhook_configs": [{"url": pager.url}]}]
        (folder / "config.yml").write_text(json.dumps({"route": route, "receivers": receivers}))

    def start(self):
        flags = {
            "config.file": self._folder / "config.yml",
            "storage.path": self._folder,
            "web.listen-address": self._address,
            "cluster.listen-address": "",
            "log.level": "error",
        }
        self._process = subprocess.Popen([self._program, *(f"--{name}={value}" for name, value in flags.items())])
        eventually(self._ready)

    def _ready(self):
        with contextlib.suppress(httpx.TransportError):
            return self.http.get("/-/ready").is_success

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def wait_until_noted(self):
        """It notes a notification only after the pager has answered, and then looks it up in the group's next turn."""
        before = self._lookups()
        eventually(lambda: self._lookups() > before)

    def _lookups(self):
        return float(re.search(r"^alertmanager_nflog_queries_total (.*)", self.http.get("/metrics").text, re.M)[1])

    def active(self):
        """The alerts that it holds as firing, by stream and episode."""
        return {_episode(alert): alert for alert in self.http.get("/api/v2/alerts").raise_for_status().json()}

    def notified(self, status):
        """The alerts that it has told its pager of, likewise."""
        alerts = [alert for post in self._pager.posts for alert in json.loads(post.body)["alerts"]]
        return {_episode(alert): alert for alert in alerts if alert["status"] == status}


def _episode(alert):
    return alert["labels"]["stream"], int(alert["labels"]["episode"])


@contextlib.contextmanager
def running_alertmanager(folder):
    with running_inbox() as pager:
        alertmanager = RunningAlertmanager(folder, pager)
        with contextlib.closing(alertmanager.http):
            try:
                alertmanager.start()
                yield alertmanager
            finally:
                alertmanager.stop()
