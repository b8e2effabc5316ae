"""The command, as an operator runs it."""

import contextlib
import json
from types import SimpleNamespace

import httpx

from tests.command.running import line_with, started
from tests.delivery.receivers import SECRET, running_alertmanager
from tests.servers import free_port
from tests.service.talk import eventually, send_all, troubled_ecg


def summaries(alertmanager):
    active = alertmanager.http.get("/api/v2/alerts").json()
    return {(one["labels"]["kind"], one["labels"]["episode"]): one["annotations"]["summary"] for one in active}


def test_alerts_reach_their_receivers_after_a_crash(tmp_path, inbox):
    server, log = SimpleNamespace(port=free_port(), headers={}), []

    @contextlib.contextmanager
    def serving():
        flags = ["--port", server.port, "--data-dir", tmp_path / "data", "--alertmanager", alertmanager.url]
        flags += ["--deliver-severity", "info"]
        variables = {"INTRAWAVE_WEBHOOK": f"pager={inbox.url}/hush", "INTRAWAVE_WEBHOOK_SECRET": SECRET}
        with started("serve", *flags, "--silent-after=0", "--log-format=json", "--log-level=debug", **variables) as run:
            log.append(line_with("ready at", run.stderr))
            yield run
            log.extend(run.stderr)

    with running_alertmanager(tmp_path / "alertmanager") as alertmanager:
        alertmanager.stop()
        inbox.answer = 503
        with serving() as run:
            send_all(server, "bed-1", troubled_ecg())
            log.append(line_with("it answered 503", run.stderr))
            run.kill()
        inbox.answer = 204
        alertmanager.start()
        with serving() as run:
            alerts = httpx.get(f"http://127.0.0.1:{server.port}/v1/alerts", trust_env=False).json()["alerts"]
            latest = {(alert["kind"], str(alert["episode"])): alert for alert in alerts}
            still_open = {key: alert["message"] for key, alert in latest.items() if alert["state"] == "firing"}
            assert 0 < len(still_open) < len(latest)
            eventually(lambda: inbox.alerts() == alerts and summaries(alertmanager) == still_open)
            run.terminate()
            assert run.wait() == 0
    assert len({post.headers["webhook-id"] for post in inbox.posts}) == len(alerts)
    records = [json.loads(line) for line in log]
    assert (records[1]["level"], records[1]["receiver"]) == ("warning", "pager")
    assert records[-1]["message"] == "stopped"
    assert not any(secret in line for line in log for secret in ("hush", SECRET))
