"""The server's part of the speed benchmark still runs. Its figures are not judged here."""

import json
import subprocess
import sys
from pathlib import Path


def test_a_quick_run_gives_its_rows(tmp_path):
    words = ["capacity", "--quick", "--store", "sqlite", "--json", tmp_path / "rows.json"]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.speed", *words],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "≥ 8,000" in done.stdout
    rows = {row["label"]: row["value"] for row in json.loads((tmp_path / "rows.json").read_text())["rows"]}
    assert rows["time to a durable ack, 99th percentile"] > 0
