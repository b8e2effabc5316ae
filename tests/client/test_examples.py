"""The examples in the client's page and docstrings, against a real server."""

import re
import textwrap
from pathlib import Path

import intrawave_client


def test_the_examples_run(server, capsys):
    page = (Path(__file__).parents[2] / "docs" / "client.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    for documented in (intrawave_client.Producer, intrawave_client.Gateway, intrawave_client.Subscriber):
        examples.append(textwrap.dedent(documented.__doc__.split("::\n")[1]))
    names = {}
    for example in examples:
        exec(example.replace("http://127.0.0.1:8000", server.url), names)
    assert len(examples) == 6
    assert names["alert"]["message"] in capsys.readouterr().out
