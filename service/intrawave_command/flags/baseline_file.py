"""A baseline as a file, which `baseline` writes and `--baseline` reads."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from intrawave import Shape

_KEY, _VERSION = "intrawave_baseline", 1
SIGNATURE = _KEY.encode()
_MOST_BYTES = 1 << 20


def baseline_content(shape: Mapping[str, Any], **about: object) -> bytes:
    """`about` says where it came from, for people."""
    return json.dumps({_KEY: _VERSION, **about, "shape": shape}, allow_nan=False).encode() + b"\n"


def read_baseline(name: str) -> "Shape":
    """It may also be what `extract --json` prints, or a bare shape."""
    # Not at the top, where they would load NumPy for `--help`.
    from intrawave import Shape
    from intrawave_client.protocol.shapes import coefficients_of

    try:
        with Path(name).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot read {name}: {(error.strerror or str(error)).lower()}") from None
    try:
        found = json.loads(content) if len(content) <= _MOST_BYTES else None
        if isinstance(found, dict) and str(found.get(_KEY, _VERSION)) != str(_VERSION):
            raise argparse.ArgumentTypeError(f"{name} is from a later release of Intrawave")
        # A stream's JSON has its present `shape` too.
        parts = coefficients_of(found.get("baseline", found) if isinstance(found, dict) else {})
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(f"{name} holds no baseline; `intrawave baseline` writes one") from None
    return Shape(list(map(complex, parts["real"], parts["imag"])))
