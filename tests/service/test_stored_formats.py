"""Data folders of every released format must open. The files in `stored/` are never made again.

`version-1.db.gz` is what a killed server left, after a simulated pulse at 25 Hz that goes missing. The stream
`deleted` had one episode. `finger` has a snapshot of its first run, and a second run in the journal alone, with a
clock and an open episode.
"""

import gzip
from pathlib import Path

import numpy as np

from tests.servers import running_server
from tests.service.talk import assert_episodes_pair_up, describe, send_all, sql

PULSE = {"fs": 25, "profile": "pulse"}


def test_a_folder_of_version_1_is_carried_on(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    packed = Path(__file__).with_name("stored") / "version-1.db.gz"
    (folder / "intrawave.db").write_bytes(gzip.decompress(packed.read_bytes()))
    stored = [document for (document,) in sql(folder, "SELECT document FROM alerts ORDER BY id")]
    samples = np.append(np.cos(np.pi * 1.2 * np.arange(3000) / 25) ** 4, np.full(500, np.nan))
    with running_server(folder) as server:
        assert ",".join(stored) in server.http.get("/v1/alerts").text
        finger = describe(server, "finger")
        assert (finger["run"], finger["next"], finger["offset"]) == ("second", 2000, 61)
        assert finger["timestamp"] == "2030-01-01T00:01:20.000000Z"
        for name in ("finger", "deleted"):
            send_all(server, name, samples, end=True, **PULSE)
            assert_episodes_pair_up(server.alerts(name))
        assert server.alerts("deleted")[-1]["episode"] > 1
