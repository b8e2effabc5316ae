"""A stream's history over HTTP, on both stores."""

import contextlib
import csv

import pytest

import intrawave
from intrawave_service.protocol.history import History
from tests.brokers import running_cluster
from tests.servers import running_server
from tests.service.talk import ECG, FS, problem, producer, send_all, troubled_ecg
from tests.service.trends import assert_history_of, history


@pytest.mark.parametrize("store", ["sqlite", "jetstream"])
def test_it_outlives_kills_and_goes_with_its_stream(tmp_path, store):
    samples, monitor, events = troubled_ecg(), intrawave.Monitor(**ECG), []
    with contextlib.ExitStack() as running:
        where = running.enter_context(running_cluster(tmp_path, size=1)).settings() if store == "jetstream" else {}
        server = running.enter_context(running_server(tmp_path / "data", silent_after=0, **where))
        for stop in (200 * FS, len(samples)):
            with producer(server, "bed", **ECG) as peer:
                peer.deliver(samples[:stop], max(0, monitor.position - 999))
                events += monitor.push(samples[monitor.position : stop])
                assert_history_of(live := history(server, "bed"), events, stop / FS)
                server.kill()
            server.start()
            assert history(server, "bed") == live
        server.http.delete("/v1/streams/bed").raise_for_status()
        assert "no stream" in problem(server.http.get("/v1/streams/bed/history"), 404)
        send_all(server, "bed", -samples)
        assert_history_of(history(server, "bed"), intrawave.Monitor(**ECG).push(-samples), len(samples) / FS)


def test_csv_has_what_json_has(server, stream):
    send_all(server, stream, troubled_ecg(), unit="mV")
    route = f"/v1/streams/{stream}/history?points=20"
    answer, table = server.http.get(route).json(), server.http.get(f"{route}&format=csv&shapes=true")
    assert History.model_validate(answer).model_dump() == answer
    assert (answer["unit"], table.headers["content-type"]) == ("mV", "text/csv; charset=utf-8")
    assert 10 < len(answer["points"]) <= 20
    for point, row in zip(answer["points"], csv.DictReader(table.text.splitlines()), strict=True):
        assert (row["until"], row["status"], int(row["cycles"])) == (point["until"], point["status"], point["cycles"])
        assert float(row["seconds_gap"]) == point["statuses"].get("gap", 0)
        expected = [point["frequency"]["max"], point["shape"]["imag"][3]] if point["cycles"] else ["", ""]
        assert [row["frequency_max"], row["imag_3"]] == list(map(str, expected))
    assert "real_0" not in server.http.get(f"{route}&format=csv").text
    assert not any(point["shape"] for point in history(server, stream, shapes=False))
    assert history(server, stream, start=100, end=101)[0]["time"] == pytest.approx(95, abs=5)


def test_a_new_stream_has_none_and_a_bad_query_is_named(server, stream):
    with producer(server, stream, **ECG):
        assert history(server, stream, start=-60) == []
    for name, value in [("points", 0), ("start", "yesterday"), ("start", "nan"), ("end", "2030-01-01T00:00"), ("a", 1)]:
        assert problem(server.http.get(f"/v1/streams/{stream}/history", params={name: value}), 422).startswith(name)
    problem(server.http.get(f"/v1/streams/{'x' * 5000}/history"), 404)
