"""Whatever a release offered is still offered."""

import pytest

from tests.release.listing import breaks, from_text, released, to_text
from tests.release.record import SURVEYS


@pytest.mark.parametrize("part", SURVEYS)
def test_nothing_that_was_released_has_gone(part):
    now, releases = SURVEYS[part](), released()
    assert releases
    for release, listing in releases.items():
        then = {name: facts for name, facts in listing.items() if name.startswith(f"{part} ")}
        assert then
        found = breaks(then, now)
        assert not found, "\n".join([f"Users of {release} would notice:", *found])


OLD = "f: function\nf rate: default 1; position 0\nreply: may be object\nreply id: always; may be string\n"


@pytest.mark.parametrize(
    ("before", "after", "complaint"),
    [
        ("f rate: default 1; position 0\n", "", "f rate: is gone"),
        ("default 1", "default 2", "f rate: has lost 'default 1'"),
        ("always; ", "", "reply id: has lost 'always'"),
        ("may be string", "may be null; may be string", "reply id: has gained 'may be null'"),
        ("f: function\n", "f: function\nf unit: required\n", "f unit: is new and required"),
        ("f: function\n", "f: function\nf unit: default None\n", None),
        ("f: function\n", "f: function\ng: function\ng unit: required\n", None),
        ("position 0", "position 0; value 'new'", None),
    ],
)
def test_a_loss_is_noticed_and_an_addition_passes(before, after, complaint):
    assert to_text(from_text(OLD)) == OLD
    found = breaks(from_text(OLD), from_text(OLD.replace(before, after)))
    assert [sentence.partition(", and")[0] for sentence in found] == ([complaint] if complaint else [])
