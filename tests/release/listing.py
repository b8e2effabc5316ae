"""A listing maps the name of each public thing to facts about it. In a file, it has a line `NAME: FACT; FACT` for each.

The words of a name go from the whole to the part. Most facts are promises, which must stay. `required` and `may be …`
are demands on the user, which may go but must not come.
"""

from collections import defaultdict
from pathlib import Path

LISTED = Path(__file__).with_name("listed")


def new_listing():
    return defaultdict(set)


def to_text(listing):
    lines = (f"{name}: {'; '.join(sorted(listing[name]))}".removesuffix(": ") for name in sorted(listing))
    return "".join(f"{line}\n" for line in lines)


def from_text(text):
    lines = (line.partition(": ") for line in text.splitlines())
    return {name: set(facts.split("; ")) - {""} for name, _, facts in lines}


def released():
    """Each release's listing, by its name."""
    return {path.stem: from_text(path.read_text(encoding="utf-8")) for path in sorted(LISTED.glob("*.txt"))}


def breaks(old, new):
    """A sentence for each change that could break a user of `old`."""
    found = []
    for name in sorted(old.keys() | new.keys()):
        whole = name.rpartition(" ")[0]
        if name not in new:
            if whole in new or whole not in old:
                found.append(f"{name}: is gone")
        elif name not in old:
            if "required" in new[name] and whole in old:
                found.append(f"{name}: is new and required")
        else:
            now = "; ".join(sorted(new[name]))
            lost, gained = sorted(old[name] - new[name]), sorted(new[name] - old[name])
            found += [f"{name}: has lost '{fact}', and is now '{now}'" for fact in lost if not _is_demand(fact)]
            found += [f"{name}: has gained '{fact}'" for fact in gained if _is_demand(fact)]
    return found


def _is_demand(fact):
    return fact == "required" or fact.startswith("may be ")


def add_fields(listing, name, value):
    """The fields of a real message. Its values are left out, because they differ from run to run."""
    listing.setdefault(name, set())
    if isinstance(value, dict):
        for field, part in value.items():
            add_fields(listing, f"{name} {field}", part)
    elif isinstance(value, list):
        for item in value:
            add_fields(listing, name, item)
