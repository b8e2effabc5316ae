"""Messages of an MQTT topic, or of all that a wildcard matches."""

import contextlib
import json
import os
import re
import secrets
import ssl
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from intrawave.arrays import Floats
from intrawave_client.tls import doubt_about, trusting
from intrawave_command.errors import CommandError
from intrawave_command.sources.live.link import TICK, Line, Link, LinkError, Reading, RefusedLinkError
from intrawave_command.terminal.text import tell
from intrawave_service.settings import is_loopback

LARGEST_PAYLOAD = 1 << 20
_PORTS = {"mqtt": 1883, "mqtts": 8883}
# Seconds. A broker that has died without a word is noticed within twice this.
_KEEPALIVE = 10
_HANDSHAKE = 10
_LONGEST_FIELD = 65_535
_WHO_ARE_YOU = ("Bad user name or password", "Not authorized")
_FILTER = re.compile(r"(?:(?:\+|[^/+#]*+)/)*+(?:[+#]|[^/+#]*+)")


class MqttTopic(Link):
    advice = "check --channel, and that the payloads are text or --dtype is given"

    def __init__(
        self,
        address: str,
        *,
        dtype: str | None = None,
        ca: Path | None = None,
        cert: Path | None = None,
        key: Path | None = None,
    ) -> None:
        # No message may quote the address: a password that is badly escaped could be in any part of it.
        try:
            parts = urlsplit(address, allow_fragments=False)
            self._host, self._port = parts.hostname or "", parts.port or _PORTS[parts.scheme]
            self._topic = unquote(parts.path[1:])
            if (
                not (self._host.encode("idna") and self._topic)
                or parts.path[0] != "/"
                or "@" in parts.path
                or "?" in address
            ):
                raise ValueError
        except ValueError:
            raise CommandError(
                "an MQTT source is written mqtt://HOST[:PORT]/TOPIC or mqtts://..., with %40 for @ and %3F for ?"
            ) from None
        if not _FILTER.fullmatch(self._topic):
            raise CommandError("an MQTT wildcard stands for a whole level, as in plant/+/current, and # comes last")
        self.has_topics = "+" in self._topic or "#" in self._topic
        self._dtype, self._has_complained = dtype, False
        self._user = unquote(parts.username or "") or os.environ.get("INTRAWAVE_MQTT_USER")
        self._password = unquote(parts.password or "") or os.environ.get("INTRAWAVE_MQTT_PASSWORD") or None
        if self._password and not self._user:
            raise CommandError("an MQTT password needs a user; set INTRAWAVE_MQTT_USER")
        if not all(map(_fits, (self._topic, self._user or "", self._password or ""))):
            raise CommandError(f"an MQTT topic, user or password is UTF-8 text of at most {_LONGEST_FIELD:,} bytes")
        if parts.scheme == "mqtt" and (ca or cert or key):
            raise CommandError("--mqtt-ca, --mqtt-cert and --mqtt-key are for TLS; write the source as mqtts://...")
        self._tls = _tls_context(ca, cert, key) if parts.scheme == "mqtts" else None
        if parts.password:
            tell("Other users of this machine can see a password in the address; INTRAWAVE_MQTT_PASSWORD hides it.")
        if self._password and not self._tls and not is_loopback(self._host):
            tell("The password goes to the broker unencrypted; mqtts:// would protect it.")
        self.label, self.name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/{self._topic}", self._topic
        self._client: Client | None = None
        self._lines: list[Line] = []
        self._topics: list[str] = []
        self._gathered = 0

    def open(self) -> None:
        # A session of its own: one that the broker kept would deliver old samples as if they were new.
        client = Client(CallbackAPIVersion.VERSION2, f"intrawave{secrets.token_hex(7)}", reconnect_on_failure=False)
        self._client, self._lines, self._topics, self._gathered = client, [], [], 0
        if self._user:
            client.username_pw_set(self._user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        connected: list[ReasonCode] = []
        subscribed: list[ReasonCode] = []
        client.on_connect = lambda _client, _data, _flags, reason, _properties: connected.append(reason)
        client.on_subscribe = lambda _client, _data, _id, reasons, _properties: subscribed.extend(reasons)
        client.on_message = lambda _client, _data, message: self._take(message)
        try:
            client.connect(self._host, self._port, _KEEPALIVE)
        except ssl.SSLCertVerificationError as error:
            raise RefusedLinkError(doubt_about(error, "--mqtt-ca names the certificates to trust")) from None
        except OSError as error:
            raise LinkError((error.strerror or str(error)).lower()) from None
        if (answer := self._answer(client, connected)).getName() in _WHO_ARE_YOU:
            raise RefusedLinkError("the broker refuses this user; set INTRAWAVE_MQTT_USER and INTRAWAVE_MQTT_PASSWORD")
        if answer.is_failure:
            raise LinkError(f"the broker answered {answer.getName()!r}")
        client.subscribe(self._topic)
        if self._answer(client, subscribed).is_failure:
            raise RefusedLinkError("the broker does not let this user subscribe to the topic")

    def read(self) -> Reading:
        is_up = self._client is not None and _turn(self._client, TICK, lambda: self._gathered >= LARGEST_PAYLOAD)
        reading = Reading(self._lines, topics=self._topics)
        self._lines, self._topics, self._gathered = [], [], 0
        # What came before the connection broke is good, and the next read will fail too.
        if not is_up and not reading.lines:
            raise LinkError("the connection to the broker broke")
        return reading

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.disconnect()

    def _answer(self, client: Client, answers: Sequence[ReasonCode]) -> ReasonCode:
        is_up = _turn(client, _HANDSHAKE, lambda: bool(answers))
        if not answers:
            doubt = "does it need --mqtt-cert?" if self._tls else "does it need mqtts://?"
            raise LinkError("the broker does not answer" if is_up else f"the broker hung up; {doubt}")
        return answers[0]

    def _take(self, message: MQTTMessage) -> None:
        # A broker marks only what it had kept from before the subscription.
        if not message.retain:
            payload = message.payload
            self._gathered += len(payload) + len(message.topic)
            lines = _lines_of(payload) if self._dtype is None else [self._unpacked(payload, self._dtype)]
            self._lines += lines
            self._topics += [message.topic] * len(lines) * self.has_topics

    def _unpacked(self, payload: bytes | bytearray, dtype: str) -> Floats:
        layout = np.dtype(dtype.removesuffix("be")).newbyteorder(">" if dtype.endswith("be") else "<")
        count, rest = divmod(len(payload), layout.itemsize)
        if not rest and len(payload) <= LARGEST_PAYLOAD:
            # A signalling NaN is a missing sample like any other.
            with np.errstate(invalid="ignore"):
                return np.frombuffer(payload, layout).astype(np.float64)
        if not self._has_complained:
            self._has_complained = True
            why = f"is no whole number of {dtype} values" if rest else f"is over {LARGEST_PAYLOAD:,} bytes"
            tell(f"A payload of {len(payload):,} bytes {why}; such ones are sent as missing samples.")
        return np.full(min(max(count, 1), LARGEST_PAYLOAD), np.nan)


def _turn(client: Client, seconds: float, is_done: Callable[[], bool]) -> bool:
    """Run the connection for a while. False if it broke."""
    deadline = time.monotonic() + seconds
    while not is_done() and (left := deadline - time.monotonic()) > 0:
        if client.loop(left) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            return False
    return True


def _lines_of(payload: bytes | bytearray) -> list[str]:
    if len(payload) > LARGEST_PAYLOAD:
        return [f"(a payload of over {LARGEST_PAYLOAD:,} bytes)"]
    text = payload.decode(errors="replace")
    lines = text.splitlines()
    if len(lines) > 1:
        with contextlib.suppress(ValueError, RecursionError):
            json.loads(text)
            return [text]
    return lines


def _fits(text: str) -> bool:
    return "\0" not in text and text == text.encode(errors="replace").decode() and len(text.encode()) <= _LONGEST_FIELD


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        """paho would leave the socket open after a failure."""
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls_context(ca: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    if key and not cert:
        raise CommandError("--mqtt-key needs its certificate; give --mqtt-cert")
    flags = "--mqtt-ca"
    try:
        context = trusting(ca)
        context.sslsocket_class = _TlsSocket
        if cert:
            flags = "--mqtt-cert and --mqtt-key"
            context.load_cert_chain(cert, key)
    except OSError as error:
        cause = "not the PEM that was expected" if isinstance(error, ssl.SSLError) else str(error.strerror).lower()
        raise CommandError(f"cannot load {flags}: {cause}") from None
    return context
