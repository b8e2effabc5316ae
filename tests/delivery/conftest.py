import os

import pytest

from intrawave_service.delivery import sink
from tests.delivery.node import running_node
from tests.delivery.receivers import running_inbox


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(sink, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(sink, "LONGEST_PAUSE", 0.05)


@pytest.fixture
def node(tmp_path):
    with running_node(tmp_path / "data") as running:
        yield running


@pytest.fixture
def inbox():
    with running_inbox() as running:
        yield running
