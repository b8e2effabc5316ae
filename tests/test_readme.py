"""The README's examples, run in their order as a reader would."""

import contextlib
import doctest
import re
import shlex
from pathlib import Path

from tests.command.running import line_with, started

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```", README, re.DOTALL | re.MULTILINE)
USUAL_URL = "http://127.0.0.1:8000"
PRINTS = {
    "info": "200",
    "extract": "Nonlinearity",
    "scan": "shape_change",
    "stream": "Sent 12,000 samples",
    "watch": "shape_change",
}


def test_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, url, ran = {}, None, set()
    with contextlib.ExitStack() as running:
        for language, text in BLOCKS:
            assert language in ("sh", "pycon")
            if language == "pycon":
                example = doctest.DocTestParser().get_doctest(text.replace(USUAL_URL, str(url)), names, "README", "", 0)
                assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
                names = example.globs
            for line in re.findall(r"^intrawave (.*)", text, re.MULTILINE):
                words = shlex.split(line, comments=True)
                process = running.enter_context(started(*words, INTRAWAVE_PORT=0, INTRAWAVE_URL=url))
                if words[0] == "serve":
                    url = line_with("ready at", process.stderr).split()[-1]
                else:
                    line_with(PRINTS[words[0]], process.stdout)
                    assert words[0] == "watch" or process.wait() == 0
                ran.add(words[0])
    assert ran == {"serve", *PRINTS}


def test_the_make_targets_exist_and_ci_runs_the_tests():
    targets = set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    assert {"demo", "test"} <= set(re.findall(r"(?:^|`)make (\w+)", README, re.MULTILINE)) <= targets
    assert "\nmake test\n" in (ROOT / ".ci" / "run").read_text()


def test_the_links_lead_to_every_page_and_nowhere_else():
    linked = {ROOT / target for target in re.findall(r"\]\(([^)#:]+)[)#]", README)}
    assert [path for path in linked if not path.exists()] == []
    assert set((ROOT / "docs").glob("*.md")) <= linked
