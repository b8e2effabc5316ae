import collections
import json
import re
import subprocess
from pathlib import Path

import pytest
from prometheus_client.openmetrics import parser as openmetrics
from prometheus_client.parser import text_string_to_metric_families

from intrawave.events import SEVERITIES
from tests.delivery.receivers import delivering_to, running_inbox
from tests.programs import program
from tests.servers import running_server
from tests.service.talk import ECG, FS, describe, eventually, producer, send_all, subscriber, troubled_ecg

MANUAL = (Path(__file__).parents[2] / "docs" / "delivery.md").read_text(encoding="utf-8")
GRAFANA = Path(__file__).parents[2] / "deploy" / "grafana" / "intrawave.json"
INBOX = ("inbox", "webhook")
# While a file says so, the store fails or hangs.
FALLIBLE_STORE = """
import asyncio, pathlib
from intrawave_service.routes import metrics, prometheus
from intrawave_service.store.interface import StoreError
from intrawave_service.store.sqlite.store import SqliteStore

switch = pathlib.Path({switch!r})

def measure(service):
    prometheus.STORE_PATIENCE = 0.05 if switch.read_text() == "hang" else 30
    return prometheus.measure(service)

metrics.measure = measure

def fallible(method):
    async def call(*arguments):
        trouble = switch.read_text()
        if trouble == "fail":
            raise StoreError("the store is down")
        await asyncio.sleep(3600 if trouble == "hang" else 0)
        return await method(*arguments)
    return call

for name in ("check", "count_streams", "last_alert"):
    setattr(SqliteStore, name, fallible(getattr(SqliteStore, name)))
"""


@pytest.fixture(scope="module")
def inbox():
    with running_inbox() as running:
        yield running


@pytest.fixture(scope="module")
def switch(tmp_path_factory):
    path = tmp_path_factory.mktemp("metrics") / "switch"
    path.touch()
    return path


@pytest.fixture(scope="module")
def server(inbox, switch):
    prelude = delivering_to(inbox) + FALLIBLE_STORE.format(switch=str(switch))
    with running_server(switch.with_name("data"), prelude=prelude, silent_after=0) as running:
        yield running


def text(server, path="/metrics"):
    return server.http.get(path).raise_for_status().text


def scrape(server, path="/metrics"):
    """Our own figures, by name and then the labels' values in the order of the labels' names."""
    return {
        (sample.name.removeprefix("intrawave_"), *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text(server, path))
        for sample in family.samples
        if sample.name.startswith("intrawave_")
    }


def test_the_figures_follow_what_happens_and_no_series_is_added(server, inbox):
    eventually(lambda: ("delivery_backlog", *INBOX) in scrape(server))
    before, samples = scrape(server), troubled_ecg()
    inbox.answer = 500
    send_all(server, "patient-a", samples, end=True)
    with subscriber(server), producer(server, "patient-b", **ECG) as peer:
        peer.deliver(samples[: 30 * FS])
        eventually(lambda: scrape(server)["delivery_failing", *INBOX])
        during, alerts = scrape(server), server.alerts()
    assert during.keys() == before.keys()
    assert "patient" not in text(server)
    assert [during[name,] for name in ("ready", "leader", "subscribers", "streams")] == [1, 1, 1, 2]
    assert during["connected_streams", "tracking"] == 1
    assert during["samples_total",] == len(samples) + 30 * FS
    assert during["cycles_total",] > during["odd_cycles_total",] > 0
    assert during["ack_wait_seconds_bucket", "+Inf"] == during["ack_wait_seconds_count",] >= 2
    raised = collections.Counter(("alerts_total", alert["kind"], alert["state"]) for alert in alerts)
    assert {key: count for key, count in during.items() if key[0] == "alerts_total" and count} == raised
    assert during["delivery_backlog", *INBOX] == len(alerts)
    assert during["delivery_requests_total", "failure", *INBOX] > 0

    inbox.answer = 200
    eventually(lambda: scrape(server)["delivery_backlog", *INBOX] == 0)
    after = scrape(server)
    assert (after["delivery_requests_total", "success", *INBOX], after["delivery_failing", *INBOX]) == (len(alerts), 0)


def test_promtool_finds_no_fault_in_the_figures_or_the_manuals_rules(server, tmp_path):
    promtool = program("promtool")
    (tmp_path / "rules.yml").write_text(re.search(r"```yaml\n(groups:.*?)```", MANUAL, re.DOTALL)[1])
    for words in (["metrics"], ["rules", tmp_path / "rules.yml"]):
        checked = subprocess.run([promtool, "check", *words], input=text(server), text=True, capture_output=True)
        assert (checked.returncode, checked.stderr) == (0, "")


def test_the_manual_lists_exactly_the_figures_that_there_are(server):
    served = set(re.findall(r"# TYPE (intrawave_\w+)", text(server) + text(server, "/v1/metrics")))
    assert served == set(re.findall(r"intrawave_\w+", MANUAL))
    assert {re.sub("_bucket$", "", name) for name in re.findall(r"intrawave_\w+", GRAFANA.read_text())} <= served


def test_promtool_takes_every_query_of_the_grafana_dashboard(tmp_path):
    targets = [target for panel in json.loads(GRAFANA.read_text())["panels"] for target in panel["targets"]]
    rules = [
        {"record": f"query{n}", "expr": target["expr"].replace("$__rate_interval", "1m")}
        for n, target in enumerate(targets)
    ]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "grafana", "rules": rules}]}))
    checked = subprocess.run(
        [program("promtool"), "check", "rules", tmp_path / "rules.yml"], text=True, capture_output=True
    )
    assert f"SUCCESS: {len(targets)} rules found" in checked.stdout, checked.stderr


def test_each_stream_has_gauges_within_the_limit_and_the_tokens_prefix(tmp_path):
    awkward, tokens = 'bed "1\\', {"token": "a" * 16, "tokens": f"{'b' * 16} read bed"}
    with running_server(tmp_path / "data", silent_after=0, **tokens) as server:
        send_all(server, awkward, troubled_ecg()[: 60 * FS], unit="mV")
        send_all(server, "lost", troubled_ecg()[: 84 * FS])
        figures, seen = scrape(server, "/v1/metrics"), describe(server, awkward)
        (episode,) = describe(server, "lost")["firing"]
        assert figures["stream_state", "tracking", awkward, "mV"] == 1
        assert figures["stream_frequency_hertz", awkward] == pytest.approx(seen["frequency"])
        assert figures["stream_amplitude", awkward] == pytest.approx(seen["amplitude"])
        assert (figures["stream_severity", awkward], figures["stream_gauges_truncated",]) == (0, 0)
        assert figures["stream_severity", "lost"] == 1 + SEVERITIES.index(episode["severity"])
        assert figures["stream_firing", episode["cause"] or "", "signal_lost", episode["severity"], "lost"] == 1
        assert scrape(server, "/v1/metrics?limit=1")["stream_gauges_truncated",] == 1
        checked = subprocess.run(
            [program("promtool"), "check", "metrics"], input=text(server, "/v1/metrics"), text=True
        )
        assert checked.returncode == 0
        server.http.headers["Authorization"] = f"Bearer {'b' * 16}"
        assert "lost" not in text(server, "/v1/metrics")
        assert server.http.get("/v1/metrics?prefix=l").status_code == 403


def test_openmetrics_is_served_to_those_who_ask(server):
    reply = server.http.get("/metrics", headers={"Accept": "application/openmetrics-text;version=1.0.0"})
    assert reply.headers["content-type"].startswith("application/openmetrics-text")
    families = {family.name for family in openmetrics.text_string_to_metric_families(reply.text)}
    assert {"intrawave_samples", "python_info"} <= families


@pytest.mark.parametrize("trouble", ["fail", "hang"])
def test_a_scrape_is_answered_while_the_store_is_down(server, switch, trouble):
    sound = scrape(server)
    switch.write_text(trouble)
    try:
        down = scrape(server)
    finally:
        switch.write_text("")
    assert down["ready",] == 0
    assert sound.keys() - down.keys() == {("streams",), ("delivery_backlog", *INBOX)}
