"""What is installed: the wheel, and the pins."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def output_of(script, site):
    environment = os.environ | {"PYTHONPATH": str(site)}
    return subprocess.check_output([sys.executable, "-c", script], cwd=site.parent, env=environment, text=True)


def test_the_command_runs_from_the_wheel(site):
    script = (
        "import intrawave, intrawave_client, intrawave_command as command, intrawave_command.subcommands.demo;"
        "print(intrawave.__file__, intrawave_client.__file__, command.__file__); command.main(['--version'])"
    )
    out = output_of(script, site)
    assert out.count(str(site)) == 3
    assert out.splitlines()[1].startswith("intrawave ")


def test_the_wheel_serves_its_own_copy_of_the_whole_dashboard(site):
    script = "from intrawave_service.routes.dashboard import _files; print(*_files().values(), sep='\\n')"
    served = {Path(line).relative_to(site / "intrawave_service/web") for line in output_of(script, site).splitlines()}
    sources = [*ROOT.glob("clients/dashboard/**/*.*"), *ROOT.glob("clients/js/src/**/*.js")]
    assert Path("dashboard/index.html") in served
    assert served == {path.relative_to(ROOT / "clients") for path in sources}


def test_every_dependency_is_pinned_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    pins = [re.fullmatch(r"([\w.-]+)==([\w.]+)( ; [^/]+)?", line).group(1, 2) for line in lines]
    for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
        assert versions, f"{wanted.name} is not pinned: run `make pins`"
        assert all(version in wanted.specifier for version in versions), wanted
