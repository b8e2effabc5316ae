"""Firefox as a distribution ships it, which Playwright cannot drive, through its own WebDriver BiDi socket."""

import base64
import contextlib
import itertools
import json
import os
import signal
import subprocess
import time

from websockets.sync.client import connect

from tests.dashboard.viewing import PATIENCE
from tests.programs import program
from tests.servers import free_port

# Without names to look up, it reaches only the addresses that a test gives it.
PREFERENCES = {"network.dns.disabled": True, "network.proxy.type": 0, "ui.systemUsesDarkTheme": 0}


class Firefox:
    """One tab. `faults` has what the page has thrown, or logged as an error."""

    def __init__(self, socket):
        self.faults = []
        self._socket, self._ids = socket, itertools.count()
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._tab = self._call("browsingContext.create", type="tab")["context"]
        self.resize(1280, 900)

    def resize(self, width, height):
        self._call("browsingContext.setViewport", context=self._tab, viewport={"width": width, "height": height})

    def goto(self, address):
        self._call("browsingContext.navigate", context=self._tab, url=address, wait="complete")

    def evaluate(self, expression):
        wrapped = f"(async () => JSON.stringify((await ({expression})) ?? null))()"
        outcome = self._call("script.evaluate", expression=wrapped, target={"context": self._tab}, awaitPromise=True)
        assert outcome["type"] == "success", outcome["exceptionDetails"]["text"]
        return json.loads(outcome["result"]["value"])

    def until(self, expression):
        deadline = time.monotonic() + PATIENCE
        while not (outcome := self.evaluate(expression)):
            assert time.monotonic() < deadline, f"it never came about: {expression}\n{self.faults}"
            time.sleep(0.05)
        return outcome

    def find(self, selector, text=""):
        """Waits for an element in sight with this text, and gives an expression for it."""
        found = (
            f"[...document.querySelectorAll({json.dumps(selector)})]"
            f".find((one) => one.checkVisibility() && one.textContent.includes({json.dumps(text)}))"
        )
        self.until(f"Boolean({found})")
        return found

    def click(self, selector, text="", across=(0.5,)):
        """With the mouse, at a share of the element's width. Two shares make a drag."""
        box = self.until(
            f"((one) => (one?.scrollIntoView({{ block: 'center' }}), one?.getBoundingClientRect()))"
            f"({self.find(selector, text)})"
        )
        first, *others = (
            {
                "type": "pointerMove",
                "x": round(box["x"] + share * box["width"]),
                "y": round(box["y"] + box["height"] / 2),
            }
            for share in across
        )
        actions = [first, {"type": "pointerDown", "button": 0}, *others, {"type": "pointerUp", "button": 0}]
        self._perform("pointer", actions)

    def type(self, text):
        keys = text.replace("\n", "\ue007")
        self._perform("key", [{"type": way, "value": key} for key in keys for way in ("keyDown", "keyUp")])

    def screenshot(self):
        shot = self._call("browsingContext.captureScreenshot", context=self._tab, origin="document")
        return base64.b64decode(shot["data"])

    def _perform(self, device, actions):
        self._call(
            "input.performActions", context=self._tab, actions=[{"type": device, "id": device, "actions": actions}]
        )

    def _call(self, method, **parameters):
        number = next(self._ids)
        self._socket.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (message := json.loads(self._socket.recv(PATIENCE))).get("id") != number:
            if message["params"].get("level") == "error":
                self.faults.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]


@contextlib.contextmanager
def firefox(profile):
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items())
    (profile / "user.js").write_text("".join(lines), encoding="utf-8")
    port = free_port()
    flags = ["--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", str(port)]
    options = {"env": os.environ | {"HOME": str(profile)}, "start_new_session": True}
    with (
        (profile / "log").open("wb") as log,
        subprocess.Popen([program("firefox-esr", "firefox"), *flags], stdout=log, stderr=log, **options) as process,
    ):
        try:
            deadline = time.monotonic() + 3 * PATIENCE
            while "BiDi listening" not in (told := (profile / "log").read_text(errors="replace")):
                assert process.poll() is None, told
                assert time.monotonic() < deadline, told
                time.sleep(0.1)
            with connect(f"ws://127.0.0.1:{port}/session", proxy=None, max_size=None, open_timeout=PATIENCE) as socket:
                yield Firefox(socket)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
