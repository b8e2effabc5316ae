"""System programs that some tests need."""

import os
import shutil
import sys
from pathlib import Path

import pytest


def program(*names):
    """The path of the first of these that is installed. Without one, the test is skipped."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"])
    found = next(filter(None, (shutil.which(name, path=folders) for name in names)), None)
    return found or pytest.skip(f"{names[0]} is not installed")
