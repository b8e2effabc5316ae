"""The JavaScript client's exports, methods and options, from its declarations and from the module itself."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.programs import program
from tests.release.product import CHECKOUT


def survey():
    if not (Path(__file__).parents[2] / "clients/js/node_modules/typescript").exists():
        pytest.skip("TypeScript is not installed: `make test` does that where there is npm")
    command = [program("node"), Path(__file__).with_suffix(".mjs"), CHECKOUT / "clients/js"]
    return {name: set(facts) for name, facts in json.loads(subprocess.check_output(command)).items()}
