"""Where the operator has alerts delivered. Imports only the standard library.

An address may be a secret, whole or in part, so no error here repeats one.
"""

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from intrawave_service.errors import StartupError

# Each has a task, a connection and its own series in /metrics.
MOST_RECEIVERS = 32
SECRET_VARIABLE = "INTRAWAVE_WEBHOOK_SECRET"
# In bytes, as Standard Webhooks has it.
_SHORTEST_KEY, _LONGEST_KEY = 24, 64
_MAKING_A_SECRET = "`echo whsec_$(openssl rand -base64 32)` makes one"
_NAMED = re.compile(r"([A-Za-z0-9][\w.-]{0,63})=(.*)", re.ASCII | re.DOTALL)
_LABEL_NAME = re.compile(r"(?!__)[A-Za-z_]\w*", re.ASCII)
# Narrow, because Alertmanager refuses an alert whose link it cannot parse.
_PUBLIC_URL = re.compile(r"https?://([\w.-]+|\[[0-9A-Fa-f:]+\])(:\d+)?(/[\w.~/-]*)?", re.ASCII)
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9]*)://.*")
_SEVERITIES = ("info", "warning", "critical")
_OWN_LABELS = ("alertname", "stream", "kind", "episode")


@dataclass(frozen=True)
class Receiver:
    name: str
    """What logs and metrics call it. Its cursor goes with the name, so the address may change."""
    url: str = field(repr=False)
    keys: tuple[bytes, ...] = field(default=(), repr=False)
    """A webhook is signed with each."""

    @classmethod
    def parse(cls, flag: str, entry: str, schemes: tuple[str, ...] = ("http", "https")) -> "Receiver":
        """From `NAME=URL`, or from a URL alone, whose host and port then name it."""
        name, url = split_name(entry)
        try:
            parts = urlsplit(url)
            sound = parts.scheme in schemes and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or not url.isprintable() or " " in url:
            raise StartupError(
                f"{flag} takes URL or NAME=URL: an {' or '.join(schemes)} address, with any comma written as %2C, "
                "and a name of up to 64 letters, digits, dots, dashes and underscores"
            )
        return cls(name or parts.netloc.rpartition("@")[2].lower(), url)

    @classmethod
    def parse_service(cls, entry: str) -> "Receiver":
        """One of Apprise's. Even its host may be a token, so without a name it goes by its scheme."""
        name, url = split_name(entry)
        if not (scheme := _SCHEME.fullmatch(url)):
            raise StartupError(
                "--notify takes URL or NAME=URL: an address of Apprise's, such as ntfys://TOPIC, "
                "with any comma written as %2C"
            )
        return cls(name or scheme[1].lower(), url)

    @property
    def slug(self) -> str:
        """The name as part of a variable's."""
        return re.sub(r"[^A-Z0-9]", "_", self.name.upper())


@dataclass(frozen=True, kw_only=True)
class DeliverySettings:
    webhooks: tuple[Receiver, ...] = ()
    alertmanagers: tuple[Receiver, ...] = ()
    notifiers: tuple[Receiver, ...] = ()
    brokers: tuple[Receiver, ...] = ()
    severities: Mapping[str | None, str] = field(default_factory=dict)
    """The least that is delivered, by the receiver's name. None stands for all the others."""
    alertmanager_labels: Mapping[str, str] = field(default_factory=dict)
    alertmanager_hold: float = 0
    """Seconds for which an episode stays firing in Alertmanager after it has resolved."""
    public_url: str | None = None
    """Where people open the dashboard. With it, what is delivered links there."""

    def __post_init__(self) -> None:
        by_flag = {
            "--webhook": self.webhooks,
            "--alertmanager": self.alertmanagers,
            "--notify": self.notifiers,
            "--mqtt": self.brokers,
        }
        names = {None, *(receiver.name for receivers in by_flag.values() for receiver in receivers)}
        for named, severity in self.severities.items():
            if severity not in _SEVERITIES:
                raise StartupError(f"--deliver-severity takes LEVEL or NAME=LEVEL, of {', '.join(_SEVERITIES)}")
            if named not in names:
                raise StartupError(f"--deliver-severity names {named!r}, and no receiver goes by that")
        for flag, receivers in by_flag.items():
            if len(receivers) > MOST_RECEIVERS:
                raise StartupError(f"{flag} takes at most {MOST_RECEIVERS} receivers, not {len(receivers)}")
            slugs = [receiver.slug for receiver in receivers]
            if twin := next((receiver for receiver in receivers if slugs.count(receiver.slug) > 1), None):
                raise StartupError(f"two receivers of {flag} go by {twin.name!r}: name each, as in NAME=URL")
        for webhook in self.webhooks:
            if not webhook.keys:
                raise StartupError(
                    f"webhook {webhook.name!r} needs a secret in {SECRET_VARIABLE} "
                    f"or {SECRET_VARIABLE}_{webhook.slug}; {_MAKING_A_SECRET}"
                )
        for name, value in self.alertmanager_labels.items():
            if name in _OWN_LABELS:
                raise StartupError(f"--alertmanager-label cannot set {name!r}, which names the episode")
            if not (_LABEL_NAME.fullmatch(name) and value and value.isprintable()):
                raise StartupError(
                    f"--alertmanager-label takes NAME=VALUE, as in site=north, not {f'{name}={value}'!r}"
                )
        if self.public_url and not _PUBLIC_URL.fullmatch(self.public_url):
            raise StartupError("--public-url takes a plain address, such as https://ward.example/intrawave")

    def least_severity(self, receiver: Receiver) -> str:
        return self.severities.get(receiver.name) or self.severities.get(None, "warning")

    def link(self, page: str) -> str | None:
        """To a page of the dashboard."""
        return self.public_url and f"{self.public_url.rstrip('/')}/#/{page}"


def split_name(entry: str) -> tuple[str | None, str]:
    return (named[1], named[2]) if (named := _NAMED.fullmatch(entry)) else (None, entry)


def signing_keys(variable: str, secrets: str) -> tuple[bytes, ...]:
    """The keys in a variable's value. It has several while one replaces another."""
    try:
        keys = tuple(
            base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
            for text in (secret.removeprefix("whsec_") for secret in secrets.replace(",", " ").split())
        )
        if all(_SHORTEST_KEY <= len(key) <= _LONGEST_KEY for key in keys):
            return keys
    except ValueError:
        pass
    raise StartupError(
        f"{variable} must be whsec_ and then {_SHORTEST_KEY} to {_LONGEST_KEY} bytes in base64; {_MAKING_A_SECRET}"
    )
