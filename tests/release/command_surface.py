"""The command's subcommands, flags and JSON, the environment variables, and the modules that can be run."""

import importlib.util
import json
import re
import tempfile
from pathlib import Path

import numpy as np

from tests.release.listing import add_fields, new_listing, released
from tests.release.product import CHECKOUT, PROJECT, run
from tests.release.signals import FIRST_RETURN, SIGNALS


def survey():
    listing = new_listing()
    overview = _add_help(listing)
    for subcommand in re.findall(r"^    (\w[\w-]*)  ", overview, re.M):
        _add_help(listing, subcommand)
    _add_variables(listing)
    _add_modules(listing)
    with tempfile.TemporaryDirectory() as folder:
        _add_outputs(listing, Path(folder))
    return listing


def write_recording(folder):
    signal, path = SIGNALS["auto-changed"], folder / "wave.csv"
    samples = signal.samples(0, FIRST_RETURN)
    table = np.column_stack([np.arange(len(samples)) / signal.options["fs"], samples])
    np.savetxt(path, table, fmt="%.2f", delimiter=",", header="time,wave", comments="")
    return path


def _add_help(listing, *subcommand):
    name, text = " ".join(["command intrawave", *subcommand]), run(*subcommand, "--help").stdout
    usage, _, body = text.partition("\n\n")
    # What is outside all brackets must be given.
    needed = usage
    while "[" in needed:
        needed = re.sub(r"\[[^][]*\]", "", needed)
    listing.setdefault(name, set())
    position = 0
    for entry, meaning in re.findall(r"^  (-\S.*?|[A-Z]+)(?:(?:  +|\n {8,})(.*))?$", body, re.M):
        if not entry.startswith("-"):
            listing[f"{name} #{position}"] |= {"required"} if entry in needed.split() else set()
            position += 1
            continue
        value = entry.split(", ")[-1].partition(" ")[2]
        facts = {"takes a value" if value else "switch"}
        facts |= {f"value {choice!r}" for choice in value.strip("{}").split(",") if value.startswith("{")}
        facts |= {f"default {default}" for default in re.findall(r"\(default ([^\s;)]+)[;)]", meaning)}
        facts |= {f"or ${variable}" for variable in re.findall(r"\$(\w+)\)$", meaning)}
        for flag in (spelling.split()[0] for spelling in entry.split(", ")):
            listing[f"{name} {flag}"] |= facts | ({"required"} if flag in needed.split() else set())
    for variable in re.findall(r"\$(INTRAWAVE_\w+)", body):
        listing.setdefault(f"command variable {variable}", set())
    return text


def _add_variables(listing):
    """Those that no help names. The server's survey shows that its own have their effect."""
    for package in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        for path in (CHECKOUT / package).rglob("*.py"):
            for variable in re.findall(r'"(INTRAWAVE_\w*[A-Z]|NO_COLOR)"', path.read_text(encoding="utf-8")):
                listing.setdefault(f"command variable {variable}", set())
    for variable in re.findall(r"\$\{(\w+)", (CHECKOUT / "docker-compose.yml").read_text(encoding="utf-8")):
        listing[f"command variable {variable}"].add("for Compose")


def _add_modules(listing):
    """A module that a release documented counts for as long as it runs, even if the docs now name another."""
    texts = [path.read_text(encoding="utf-8") for path in (CHECKOUT / "README.md", *CHECKOUT.glob("docs/**/*.md"))]
    texts += [name for earlier in released().values() for name in earlier]
    for module in set(re.findall(r"python -m (intrawave[\w.]*\w)", "\n".join(texts))):
        if _can_be_run(module):
            listing.setdefault(f"command python -m {module}", set())


def _can_be_run(module):
    try:
        spec = importlib.util.find_spec(module)
    except ModuleNotFoundError:
        return False
    if spec and spec.submodule_search_locations:
        return bool(importlib.util.find_spec(f"{module}.__main__"))
    return bool(spec) and '__name__ == "__main__"' in Path(spec.origin).read_text(encoding="utf-8")


def _add_outputs(listing, folder):
    recording = write_recording(folder)
    for subcommand, tables in {
        "info": [],
        "extract": ["--shape-csv", "--samples-csv"],
        "scan": ["--cycles-csv"],
    }.items():
        flags = [word for flag in tables for word in (flag, folder / f"{flag[2:]}.csv")]
        name = f"command intrawave {subcommand}"
        add_fields(listing, f"{name} --json prints", json.loads(run(subcommand, recording, "--json", *flags).stdout))
        for flag in tables:
            header = (folder / f"{flag[2:]}.csv").read_text(encoding="utf-8").splitlines()[0]
            for position, column in enumerate(header.split(",")):
                listing[f"{name} {flag} writes {column}"].add(f"column {position}")
