"""The README's examples, run in their order as a reader would."""

import contextlib
import doctest
import re
import shlex
from pathlib import Path

import pytest

import intrawave
from benchmarks.readme_pictures import SCENES, caption, draw
from tests.command.running import line_with, started
from tests.recordings import recording

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```", README, re.DOTALL | re.MULTILINE)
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
                example = doctest.DocTestParser().get_doctest(text, names, "README", "", 0)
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


@pytest.mark.parametrize("scene", SCENES, ids=lambda scene: scene.name)
def test_the_first_screen_quotes_todays_alerts(scene, tmp_path):
    found = intrawave.scan(recording(scene.record))
    assert caption(found, scene) in README, "run python -m benchmarks.readme_pictures, and quote what it prints"
    draw(found, scene, tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
