"""The distribution that holds only the client."""

import subprocess
import sys
import tomllib
import zipfile
from importlib.util import find_spec
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]
CLIENT = ROOT / "clients" / "python"


def project_of(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_it_agrees_with_the_full_distribution():
    alone, full = project_of(CLIENT), project_of(ROOT)
    for field in ("version", "requires-python", "license"):
        assert alone[field] == full[field]
    assert set(alone["dependencies"]) <= set(full["dependencies"])


def test_it_sends_with_nothing_else_installed(server, stream, tmp_path):
    (wheel,) = WheelBuilder(str(CLIENT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"intrawave_client"}
    assert any(site.glob("*.dist-info/**/LICENSE"))
    for requirement in project_of(CLIENT)["dependencies"]:
        package = Path(find_spec(requirement.partition(">")[0]).origin).parent
        (site / package.name).symlink_to(package)
    script = (
        "import sys, intrawave_client\n"
        "with intrawave_client.Producer(*sys.argv[1:], fs=100) as producer: producer.send([1, 2, 3])\n"
        "print(producer.acknowledged)"
    )
    # -S leaves out this environment's packages.
    assert subprocess.check_output([sys.executable, "-E", "-S", "-c", script, server.url, stream], cwd=site) == b"3\n"
