"""The examples in the client's page and docstrings, against a real server."""

import asyncio
import re
import textwrap
from pathlib import Path

import pytest

import intrawave_client
from tests.servers import running_server


@pytest.fixture
def server(tmp_path):
    """Not the shared one, on which the JavaScript client's examples may have used the same names."""
    with running_server(tmp_path / "data", silent_after=0) as running:
        yield running
        assert "Traceback" not in running.log()
        assert "ERROR" not in running.log()


def test_the_examples_run(server, capsys):
    page = (Path(__file__).parents[2] / "docs" / "client.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    for documented in (intrawave_client.Producer, intrawave_client.Gateway, intrawave_client.Subscriber):
        examples.append(textwrap.dedent(documented.__doc__.split("::\n")[1]))
    for documented in (intrawave_client.AsyncProducer, intrawave_client.AsyncSubscriber):
        examples.append("async def example():" + documented.__doc__.split("::\n")[1] + "\nasyncio.run(example())")
    names = {"asyncio": asyncio}
    for example in examples:
        exec(example.replace("http://127.0.0.1:8000", server.url), names)
    assert len(examples) == 11
    assert names["alert"]["message"] in capsys.readouterr().out
