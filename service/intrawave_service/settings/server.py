"""The server's settings, and the checks of them."""

import functools
import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from intrawave_service.access.tokens import Keyring
from intrawave_service.errors import StartupError
from intrawave_service.settings.delivery import DeliverySettings

# As an allowed origin, it stands for all that boards send and web pages cannot.
BOARDS_ORIGIN = "file://"
_YEAR = 366 * 86_400
# The upper ends only keep a slip of the finger from overflowing a count or a date.
_RANGES: dict[str, tuple[float, float]] = {
    "port": (0, 65_535),
    "max_connections": (1, 10**9),
    "max_streams": (1, 10**9),
    "max_memory_mb": (1, 10**9),
    "max_subscribers": (1, 10**9),
    "max_extractions": (1, 1_000),
    "max_body_mb": (1, 10**6),
    "keep_alerts": (1, 10**15),
    "keep_alert_days": (1e-6, 36_600),
    "keep_samples": (0.01, _YEAR),
    "silent_after": (0, _YEAR),
    # JetStream's own limit.
    "nats_replicas": (1, 5),
}
# A setting that would otherwise be ignored, and leave a connection without the protection that was meant.
_NEEDS = {"tls_key": "tls_cert", "nats_key": "nats_cert", "nats_cert": "nats", "nats_ca": "nats"}
_NATS_NAME = re.compile(r"[\w-]{1,32}", re.ASCII)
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
    """It may do everything. With any token set, every /v1 route needs one."""
    tokens: str | None = field(default=None, repr=False)
    """Entries of `TOKEN SCOPES [PREFIX]`, parted by semicolons or line ends."""
    tokens_file: Path | None = None
    """One such entry a line."""
    tls_cert: Path | None = None
    tls_key: Path | None = None
    allow_open: bool = False
    """Serve beyond loopback although there is no token."""
    allow_hosts: tuple[str, ...] = ()
    """Further names by which clients reach the server; `*` is any."""
    allow_origins: tuple[str, ...] = ()
    """Other sites whose pages may use the server, such as `https://ward.example`."""
    max_connections: int = 20_000
    max_streams: int = 10_000
    max_memory_mb: int = 4096
    """What the monitors of the connected streams may take together, in MiB."""
    max_subscribers: int = 1_000
    max_extractions: int = 2
    """How many run at once, each in a process of its own."""
    max_body_mb: int = 64
    """The largest body of an extraction, in MiB."""
    keep_alerts: int = 1_000_000
    """How many of the newest alerts are kept."""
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
        self._check_numbers()
        self._check_access()
        self._check_nats()
        self._check_certificates()

    @functools.cached_property
    def keyring(self) -> Keyring:
        """Every token. Empty if the server needs none."""
        return Keyring(self.token, self.tokens, self.tokens_file)

    def _check_numbers(self) -> None:
        for name, (lowest, highest) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not lowest <= value <= highest:
                raise StartupError(f"{_flag(name)} must be from {lowest:,} to {highest:,}, not {value}")

    def _check_access(self) -> None:
        if not self.keyring and not is_loopback(self.host) and not self.allow_open:
            raise StartupError(
                f"anyone who can reach {self.host!r} could read and write every stream: "
                "set INTRAWAVE_TOKEN, or pass --allow-open if that is meant"
            )
        for host in self.allow_hosts:
            if not _HOST_NAME.fullmatch(host):
                raise StartupError(f"--allow-host takes a name without scheme or port, or *, not {host!r}")
        for origin in self.allow_origins:
            if not (_ORIGIN.fullmatch(origin) or origin.lower() == BOARDS_ORIGIN):
                raise StartupError(f"--allow-origin takes a scheme and host like https://ward.example, not {origin!r}")

    def _check_nats(self) -> None:
        for number, address in enumerate(self.nats, 1):
            if not _is_nats_address(address):
                # It is not repeated, because it may hold a password.
                raise StartupError(
                    f"address {number} of --nats is not like nats://HOST:4222 or tls://USER:PASSWORD@HOST:4222; "
                    "a password must be percent-encoded"
                )
        if not _NATS_NAME.fullmatch(self.nats_name):
            raise StartupError(f"--nats-name takes 1 to 32 letters, digits, '-' and '_', not {self.nats_name!r}")

    def _check_certificates(self) -> None:
        for name, needed in _NEEDS.items():
            if getattr(self, name) and not getattr(self, needed):
                raise StartupError(f"{_flag(name)} needs {_flag(needed)}")
        for name in ("tls_cert", "tls_key", "nats_ca", "nats_cert", "nats_key"):
            if (file := getattr(self, name)) is None:
                continue
            if "-----BEGIN" in str(file):
                raise StartupError(f"{_flag(name)} takes the name of a file, not its content")
            try:
                Path(file).open("rb").close()
            except OSError as error:
                raise StartupError(f"cannot read {_flag(name)} {file} ({error.strerror})") from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _is_nats_address(address: str) -> bool:
    try:
        parts = urlsplit(address if "://" in address else f"nats://{address}")
        if parts.port == 0 or parts.path.strip("/") or parts.query or parts.fragment:
            return False
    except ValueError:
        return False
    return parts.scheme in ("nats", "tls") and bool(parts.hostname)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
