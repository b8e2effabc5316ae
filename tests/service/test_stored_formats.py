"""Stored data of every released format must open. The files in `stored/` are never made again.

Each is what a killed server left, after a simulated pulse at 25 Hz that goes missing. The stream `deleted` had one
episode. `finger` has a snapshot of its first run, and a second run in the log alone, with a clock and an open episode.
In all but `version-1`, the first alert is acknowledged and `finger` has then gone silent. `jetstream-1` is the folder
of a lone NATS server.

`version-3` has 400 s of `finger` with its history, from a server that was stopped, and beside it what that answered.
"""

import gzip
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from tests.brokers import running_cluster
from tests.servers import running_server
from tests.service.talk import assert_episodes_pair_up, describe, producer, send_all, sql

STORED = Path(__file__).with_name("stored")
PULSE = {"fs": 25, "profile": "pulse"}


def assert_carried_on(server, *, with_waveforms):
    finger = describe(server, "finger")
    assert (finger["run"], finger["next"], finger["offset"]) == ("second", 2000, 61)
    assert finger["timestamp"] == "2030-01-01T00:01:20.000000Z"
    for query in (PULSE, PULSE | {"unit": "%"}):
        with producer(server, "finger", **query) as peer:
            assert peer.first["next"] == 2000
    assert describe(server, "finger")["baseline"] == finger["baseline"] is not None
    assert server.http.get("/v1/alerts?severity=warning&limit=1").json()["alerts"] == server.alerts()[:1]
    assert "severity" not in server.alerts()[0]
    first = server.http.get("/v1/alerts/1").json()
    assert (first["alert"]["stream"], first["alert"]["kind"]) == ("deleted", "signal_lost")
    if with_waveforms:
        assert first["acknowledgement"]["by"] == "night"
        assert max(filter(None, first["waveform"]["samples"])) == pytest.approx(1, abs=0.01)
        assert [episode["kind"] for episode in finger["firing"]] == ["signal_lost", "stream_silent"]
    samples = np.append(np.cos(np.pi * 1.2 * np.arange(3000) / 25) ** 4, np.full(500, np.nan))
    for name in ("finger", "deleted"):
        send_all(server, name, samples, end=True, **PULSE)
        assert_episodes_pair_up(server.alerts(name))
    assert server.alerts("deleted")[-1]["episode"] > 1
    assert "damaged" not in server.log()


@pytest.mark.parametrize("version", [1, 2])
def test_a_data_folder_is_carried_on(tmp_path, version):
    folder = tmp_path / "data"
    folder.mkdir()
    (folder / "intrawave.db").write_bytes(gzip.decompress((STORED / f"version-{version}.db.gz").read_bytes()))
    stored = [document for (document,) in sql(folder, "SELECT document FROM alerts ORDER BY id")]
    with running_server(folder) as server:
        assert ",".join(stored) in server.http.get("/v1/alerts").text
        assert_carried_on(server, with_waveforms=version > 1)


def test_history_and_waveforms_are_served_as_they_were(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    (folder / "intrawave.db").write_bytes(gzip.decompress((STORED / "version-3.db.gz").read_bytes()))
    replies = json.loads(gzip.decompress((STORED / "version-3.json.gz").read_bytes()))
    with running_server(folder, silent_after=0) as server:
        assert {path: server.http.get(path).text for path in replies} == replies
        send_all(server, "finger", np.cos(np.pi * 1.2 * np.arange(12_000) / 25) ** 4, end=True, **PULSE)
        assert_episodes_pair_up(server.alerts())
        assert "damaged" not in server.log()


def test_jetstream_data_is_carried_on(tmp_path):
    with tarfile.open(STORED / "jetstream-1.tar.xz") as archive:
        archive.extractall(tmp_path / "0", filter="data")
    with running_cluster(tmp_path, size=1) as brokers, running_server(tmp_path / "data", nats=brokers.urls) as server:
        assert [alert["id"] for alert in server.alerts()] == [1, 2, 3, 4]
        assert_carried_on(server, with_waveforms=True)
