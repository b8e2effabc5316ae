"""Output files: checked before the work, harmless to recordings, and written whole or not at all."""

import contextlib
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from intrawave_command.errors import CommandError
from intrawave_command.sources.file import STANDARD_INPUT
from intrawave_command.terminal.text import tell

# A new file with one of these would pass for a part of a WFDB record, or for its reference annotations.
_RECORD_SUFFIXES = (".hea", ".dat", ".mat", ".atr")
_SIGNATURE_BYTES = 128


@dataclass(frozen=True, slots=True)
class Kind:
    """A kind of output, and how to tell a file that it may replace."""

    flag: str
    example: str
    suffixes: tuple[str, ...] = ()
    """The name must end in one of these. No recording does, so a file of such a name may be replaced."""
    signature: bytes | None = None
    """For a kind that is named as recordings are: what only a file from an earlier run has near its start."""
    needs_suffix: bool = False


@dataclass(frozen=True, slots=True)
class _Draft:
    kind: Kind
    name: str
    target: Path
    content: IO[bytes]


@contextlib.contextmanager
def writing(names: Mapping[Kind, str | None], recording: str) -> Iterator[dict[Kind, IO[bytes]]]:
    """A file to write to for each kind that has a name. They get their names only if the block ends well."""
    with contextlib.ExitStack() as stack:
        drafts: list[_Draft] = []
        for kind, name in names.items():
            if name is None:
                continue
            with _explained(kind, name):
                target = _checked(kind, name, recording)
                if twin := next((draft for draft in drafts if draft.target == target), None):
                    raise CommandError(f"{twin.kind.flag} and {kind.flag} both name {name}; give each its own file")
                # It has no name, so not even a killed process leaves it behind.
                content = stack.enter_context(tempfile.TemporaryFile(dir=target.parent))
            drafts.append(_Draft(kind, name, target, content))
        yield {draft.kind: draft.content for draft in drafts}
        _publish(drafts)
    for draft in drafts:
        tell(f"Wrote {draft.name}.")


def _checked(kind: Kind, name: str, recording: str) -> Path:
    """The file that the name leads to, if it may be written."""
    path = Path(name)
    suffix, instead = path.suffix.lower(), f"give {kind.flag} a name such as {kind.example}"
    if name in ("", STANDARD_INPUT) or name.endswith(("/", os.sep)) or (path.exists() and not path.is_file()):
        raise CommandError(f"{name!r} is not the name of an ordinary file; {instead}")
    if path.exists() and _is_recording(path, recording):
        raise CommandError(f"{name} is the recording itself; {instead}")
    if kind.suffixes and suffix not in kind.suffixes:
        raise CommandError(f"{name} does not end in {' or '.join(kind.suffixes)}; {instead}")
    if suffix in _RECORD_SUFFIXES:
        raise CommandError(f"{suffix} is kept for a record's signals, header and reference annotations; {instead}")
    if kind.needs_suffix and not suffix:
        raise CommandError(f"{name} has no suffix; {instead}")
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise CommandError(f"there is no folder {path.parent} for {name}; make it first")
    if target.exists() and not _may_replace(kind, target):
        raise CommandError(f"{name} exists and was not written by {kind.flag}; remove it, or give another name")
    if target.exists() and not os.access(target, os.W_OK):
        raise CommandError(f"{name} is read-only; remove it, or give another name")
    return target


def _is_recording(path: Path, recording: str) -> bool:
    try:
        found = os.fstat(sys.stdin.fileno()) if recording == STANDARD_INPUT else Path(recording).stat()
    except (OSError, ValueError):
        return False
    return os.path.samestat(path.stat(), found)


def _may_replace(kind: Kind, target: Path) -> bool:
    if kind.signature is None:
        return target.suffix.lower() in kind.suffixes
    with target.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    return not start or kind.signature in start


def _publish(drafts: list[_Draft]) -> None:
    """Every copy is made before any file is replaced, so a full disk leaves all of them as they were."""
    copies = [draft.target.with_name(f".intrawave-{secrets.token_hex(8)}") for draft in drafts]
    try:
        for draft, copy in zip(drafts, copies, strict=True):
            with _explained(draft.kind, draft.name), copy.open("xb") as file:
                if draft.target.exists():
                    shutil.copymode(draft.target, copy)
                draft.content.seek(0)
                shutil.copyfileobj(draft.content, file)
                file.flush()
                os.fsync(file.fileno())
        for draft, copy in zip(drafts, copies, strict=True):
            with _explained(draft.kind, draft.name):
                copy.replace(draft.target)
    finally:
        for copy in copies:
            copy.unlink(missing_ok=True)


@contextlib.contextmanager
def _explained(kind: Kind, name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CommandError(f"cannot write {name} for {kind.flag}: {(error.strerror or str(error)).lower()}") from None
