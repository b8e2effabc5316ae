"""The manual's links, anchors and pictures."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2].resolve()
README = ROOT / "README.md"
PAGES = sorted(ROOT.glob("docs/**/*.md"))


def links(page):
    """Each as a path and an anchor. Those to the web are left out."""
    found = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    return {((page.parent / path).resolve() if path else page, anchor) for path, anchor in found}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    assert links(page)
    assert [
        (path, part) for path, part in links(page) if not path.exists() or (part and part not in anchors(path))
    ] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES) <= {path for path, _ in links(README)}


def test_every_picture_is_shown():
    assert set(ROOT.glob("docs/figures/*")) <= {path for page in (README, *PAGES) for path, _ in links(page)}
