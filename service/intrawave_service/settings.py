"""What an operator can set. Imports only the standard library, so that the command starts quickly."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path

from intrawave_service.delivery.settings import DeliverySettings
from intrawave_service.errors import StartupError

# Shorter tokens can be guessed over a fast network.
SHORTEST_TOKEN = 16
_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://[^/\s*]+/?", re.IGNORECASE)
_HOST_NAME = re.compile(r"\*|[\w.-]+|\[[0-9a-f:.]+\]", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A server's settings, checked on construction."""

    host: str = "127.0.0.1"
    port: int = 8000
    """0 takes any free port."""
    data_dir: Path = Path("intrawave-data")
    token: str | None = field(default=None, repr=False)
    """Needed on every /v1 route, if set."""
    allow_open: bool = False
    """Serve beyond loopback although there is no token."""
    allow_hosts: tuple[str, ...] = ()
    """Further names by which clients reach the server; `*` is any."""
    allow_origins: tuple[str, ...] = ()
    """Other sites whose pages may use the server, such as `https://ward.example`."""
    max_streams: int = 10_000
    max_subscribers: int = 1_000
    max_extractions: int = 2
    """How many run at once, each in a process of its own."""
    max_body_mb: int = 64
    """The largest body of an extraction, in MiB."""
    keep_alerts: int = 1_000_000
    """How many of the newest alerts the history keeps."""
    keep_alert_days: float | None = None
    keep_samples: float = 120
    """The most seconds that a sample waits in the log for a snapshot to take its place."""
    silent_after: float = 30
    """Seconds without samples that raise `stream_silent`; 0 is never."""
    nats: tuple[str, ...] = field(default=(), repr=False)
    """Servers of the NATS cluster that takes the place of `data_dir`. An address may hold a password."""
    nats_name: str = "intrawave"
    nats_replicas: int | None = None
    nats_ca: Path | None = None
    nats_cert: Path | None = None
    nats_key: Path | None = None
    delivery: DeliverySettings = field(default_factory=DeliverySettings)

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise StartupError(f"the port must be from 0 to 65535, not {self.port}")
        for name in ("max_streams", "max_subscribers", "max_extractions", "max_body_mb", "keep_alerts"):
            if (value := getattr(self, name)) < 1:
                raise StartupError(f"--{name.replace('_', '-')} must be at least 1, not {value}")
        if self.token is not None and not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", self.token):
            raise StartupError(
                f"INTRAWAVE_TOKEN must be at least {SHORTEST_TOKEN} ASCII characters, without spaces; "
                "`openssl rand -hex 16` makes one"
            )
        if not is_loopback(self.host) and self.token is None and not self.allow_open:
            raise StartupError(
                f"anyone who can reach {self.host!r} could read and write every stream: "
                "set INTRAWAVE_TOKEN, or pass --allow-open if that is meant"
            )
        for host in self.allow_hosts:
            if not _HOST_NAME.fullmatch(host):
                raise StartupError(f"--allow-host takes a name without scheme or port, or *, not {host!r}")
        for origin in self.allow_origins:
            if not _ORIGIN.fullmatch(origin):
                raise StartupError(f"--allow-origin takes a scheme and host like https://ward.example, not {origin!r}")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
