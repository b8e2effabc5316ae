import uuid

import pytest

from tests.servers import running_server


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """One server for all the tests that leave it running. Nothing that they do may reach its log as a fault."""
    with running_server(tmp_path_factory.mktemp("shared") / "data", max_body_mb=2, silent_after=0) as running:
        yield running
        assert running.stop() == 0
        assert "Traceback" not in running.log()
        assert "ERROR" not in running.log()


@pytest.fixture
def stream():
    return uuid.uuid4().hex
