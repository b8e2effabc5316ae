"""The tokens that a server takes. No message here repeats any part of one, nor of a line that may hold one."""

import hmac
import re
import secrets
from pathlib import Path
from typing import cast, get_args

from intrawave_service.access.grants import Grant, Scope
from intrawave_service.errors import InvalidError, StartupError
from intrawave_service.protocol.limits import MIB, checked_stream_id

# Shorter tokens can be guessed over a fast network. Longer ones would not fit in a socket's address.
SHORTEST_TOKEN, LONGEST_TOKEN = 16, 1024
# Room for a token of its own for each of 100,000 devices.
_LARGEST_FILE = 16 * MIB
_TOKEN = re.compile(rf"[!-~]{{{SHORTEST_TOKEN},{LONGEST_TOKEN}}}")
_COMMENT = re.compile(r"(^|\s)#.*")
_SCOPES = frozenset(get_args(Scope))


class Keyring:
    """Tokens are kept and found by a digest under a random key, so the time of a look-up tells a caller nothing."""

    def __init__(self, full: str | None, listed: str | None, file: Path | None) -> None:
        self._key = secrets.token_bytes(32)
        self._grants: dict[bytes, Grant] = {}
        if full is not None:
            self._add("INTRAWAVE_TOKEN", full, Grant())
        if listed is not None:
            self._add_lines("INTRAWAVE_TOKENS", "entry", re.split(r"[;\n]", listed))
        if file is not None:
            self._add_lines("--tokens-file", "line", _read(Path(file)).splitlines())

    def __len__(self) -> int:
        return len(self._grants)

    def grant_of(self, token: bytes) -> Grant | None:
        return self._grants.get(self._digest(token))

    def _digest(self, token: bytes) -> bytes:
        return hmac.digest(self._key, token, "sha256")

    def _add(self, where: str, token: str, grant: Grant) -> None:
        if not _TOKEN.fullmatch(token):
            raise StartupError(
                f"{where}: a token is {SHORTEST_TOKEN} to {LONGEST_TOKEN} ASCII characters, without spaces; "
                "`openssl rand -hex 16` makes one"
            )
        if (digest := self._digest(token.encode())) in self._grants:
            raise StartupError(f"{where}: this token is given twice; give it once, with all its scopes")
        self._grants[digest] = grant

    def _add_lines(self, source: str, unit: str, lines: list[str]) -> None:
        before = len(self)
        for number, line in enumerate(lines, 1):
            if fields := _COMMENT.sub("", line).split():
                where = f"{source}, {unit} {number}"
                self._add(where, fields[0], _grant(where, fields[1:]))
        if len(self) == before:
            # Taking this for "no tokens" would open the server.
            raise StartupError(f"{source} has no token: write `TOKEN SCOPES [PREFIX]` in it, or leave it out")


def _grant(where: str, fields: list[str]) -> Grant:
    if len(fields) not in (1, 2):
        raise StartupError(f"{where}: write `TOKEN SCOPES` or `TOKEN SCOPES PREFIX`, such as `TOKEN send,read bed-`")
    scopes, prefix = frozenset(fields[0].split(",")), "".join(fields[1:])
    if not scopes <= _SCOPES:
        raise StartupError(f"{where}: the scopes are send, read and admin, joined by commas without spaces")
    if prefix.endswith("*"):
        raise StartupError(f"{where}: a prefix is the plain start of ids, without '*'; leave it out for every stream")
    if prefix.strip("."):
        try:
            checked_stream_id(prefix)
        except InvalidError as error:
            raise StartupError(f"{where}: no stream can have this prefix: {error}") from None
    return Grant(cast(frozenset[Scope], scopes), prefix)


def _read(file: Path) -> str:
    # The name is not repeated either: it may be a token, given by mistake.
    try:
        with file.open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise StartupError(f"--tokens-file is over {_LARGEST_FILE // MIB} MiB: is it the right file?")
        return content.decode("utf-8-sig")
    except OSError as error:
        raise StartupError(f"cannot read --tokens-file ({error.strerror})") from None
    except UnicodeDecodeError:
        raise StartupError("--tokens-file must be text in UTF-8") from None
