"""The JavaScript client: its own tests under Node's runner, its page's examples, and a run in a real browser."""

import json
import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

from tests.client.leads import expected_alerts, three_leads
from tests.dashboard.conftest import browser  # noqa: F401
from tests.programs import program
from tests.servers import running_server
from tests.service.talk import bare, library_alerts, troubled_ecg

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "clients" / "js"
TOKENS = {"admin": "an-admin+token&of=odd%20signs", "sender": "a-token-that-only-sends"}


def as_json(samples):
    return np.where(np.isnan(samples), None, samples).tolist()


@pytest.fixture(scope="module")
def node():
    path = program("node")
    if not (PACKAGE / "node_modules" / "ws").exists():
        pytest.skip("the JavaScript client's packages are not installed: run `npm ci` in clients/js")

    def run(*arguments, cwd=PACKAGE, **variables):
        command, environment = [path, *arguments], os.environ | variables
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    settings = {"token": TOKENS["admin"], "tokens": f"{TOKENS['sender']} send bed-", "silent_after": 0}
    with running_server(tmp_path_factory.mktemp("javascript") / "data", **settings) as server:
        yield server
        assert "Traceback" not in server.log()


@pytest.fixture(scope="module")
def harness(guarded):
    """The address from which Node's tests get their setting, and have the server killed and started."""
    setting = {"url": guarded.url, "tokens": TOKENS, "ecg": as_json(troubled_ecg())}
    setting["expected"] = library_alerts(troubled_ecg(), ended=True)
    setting["leads"] = {"rows": as_json(three_leads()), "expected": expected_alerts()}
    actions = {"/setting": lambda: setting, "/kill": guarded.kill, "/start": guarded.start}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.dumps(actions[self.path]()).encode()
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{listener.server_port}"
        listener.shutdown()


@pytest.mark.parametrize("file", sorted(path.name for path in (PACKAGE / "test").glob("*.test.js")))
def test_under_node(node, harness, file):
    report = node("--test", "--test-reporter=tap", f"test/{file}", INTRAWAVE_HARNESS=harness)
    assert re.search(r"^# pass [1-9]", report, re.MULTILINE)


def test_the_examples_run(node, server):
    page = (ROOT / "docs" / "javascript.md").read_text(encoding="utf-8")
    examples = re.findall(r"```js\n(.*?)```", page, re.DOTALL)
    printed = [
        node("--input-type=module", "--eval", example.replace("http://127.0.0.1:8000", server.url))
        for example in examples
    ]
    for text, expected in zip(printed, ["signal_lost", "360", "open", "fan"], strict=True):
        assert expected in text


def test_without_a_websocket_node_is_told_the_way_out(node, server, tmp_path):
    shutil.copytree(PACKAGE / "src", tmp_path / "src")
    shutil.copy(PACKAGE / "package.json", tmp_path)
    script = f"""
        import {{ Subscriber }} from "intrawave-client";
        delete globalThis.WebSocket;
        await new Subscriber("{server.url}").ready.catch((error) => console.log(error.detail));
    """
    assert "npm install ws" in node("--input-type=module", "--eval", script, cwd=tmp_path)


def test_in_a_browser(guarded, browser):  # noqa: F811
    page = browser.new_page()
    page.goto(f"{guarded.url}/healthz")
    refusals = page.evaluate(
        """async ([token, text]) => {
            const { Gateway, LiveView, Producer } = await import("/web/js/src/index.js");
            const ecg = JSON.parse(text), options = { fs: 360, profile: "ecg" };
            const producer = await Producer.connect("./", "page <1>", { ...options, token });
            const gateway = await Gateway.connect("./", { token, dtype: "float32" });
            await gateway.open("page <2>", options);
            await Promise.all([producer.send(ecg), gateway.send([ecg]), producer.end(), gateway.end()]);
            const outcome = (token) => new Promise((resolve) => {
                new LiveView("./", { token, onState: (state, error) => resolve([state, error?.status]) });
            });
            return Promise.all([undefined, "wrong", "wröng"].map(outcome));
        }""",
        [TOKENS["admin"], json.dumps(as_json(troubled_ecg()))],
    )
    assert refusals == [["refused", 401]] * 3
    for name in ("page <1>", "page <2>"):
        assert bare(guarded.alerts(name)) == library_alerts(troubled_ecg(), ended=True)
