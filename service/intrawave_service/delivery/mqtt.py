"""Publishing alerts to an MQTT broker."""

import json
import re
import secrets
import socket
import ssl
import time
from urllib.parse import quote, unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from intrawave_service.access.authorities import alike_on_every_python
from intrawave_service.delivery.courier import Courier
from intrawave_service.delivery.sink import REPLY_TIMEOUT, UndeliveredError
from intrawave_service.delivery.threads import on_own_thread
from intrawave_service.errors import StartupError
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from intrawave_service.store.interface import Store, StoredAlert

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FIELD = re.compile(r"\{(stream|kind|severity|channel)\}")
# In bytes. MQTT allows 65,535, and a stream's id may add 1,536 and a channel's name 384.
_LONGEST_TOPIC = 1024


class _OldBrokerError(UndeliveredError):
    """It may not speak the version that it was addressed in."""


class MqttPublisher(Courier):
    """Each alert has a connection of its own: alerts are rare, and an idle connection would need looking after."""

    kind = "mqtt"

    def __init__(self, receiver: Receiver, settings: DeliverySettings, store: Store) -> None:
        super().__init__(receiver, settings, store)
        self._address = urlsplit(receiver.url)
        self._topic = unquote(self._address.path[1:])
        plain = _FIELD.sub("_", self._topic)
        if not 0 < len(self._topic.encode()) <= _LONGEST_TOPIC or re.search(r"[+#{}\0]", plain) or "#" in receiver.url:
            raise StartupError(
                f"mqtt {self.name!r} needs a topic without wildcards, as in mqtt://HOST/alerts/{{stream}}; "
                "{stream}, {kind}, {severity} and {channel} are filled in"
            )
        self._tls = alike_on_every_python(ssl.create_default_context()) if self._address.scheme == "mqtts" else None

    async def _deliver(self, alert: StoredAlert) -> None:
        fields = json.loads(alert.document)
        severity, channel = fields.get("severity", "warning"), fields.get("channel") or "-"
        await self._send(alert.document, stream=alert.stream, kind=alert.kind, severity=severity, channel=channel)

    async def _report_loss(self, ids: range) -> None:
        notice = json.dumps({"type": "expired", "first": ids[0], "last": ids[-1]})
        await self._send(notice, stream="-", kind="expired", severity="critical", channel="-")

    async def _send(self, payload: str, **fields: str) -> None:
        # Escaped, so that an id is one level of the topic and never a wildcard.
        topic = _FIELD.sub(lambda field: quote(fields[field[1]], safe=""), self._topic)
        try:
            # Only version 5 says when a broker drops a message that it may not publish.
            await on_own_thread(lambda: self._publish(topic, payload, MQTTProtocolVersion.MQTTv5))
        except _OldBrokerError:
            await on_own_thread(lambda: self._publish(topic, payload, MQTTProtocolVersion.MQTTv311))

    def _publish(self, topic: str, payload: str, version: MQTTProtocolVersion) -> None:
        address, deadline = self._address, time.monotonic() + REPLY_TIMEOUT
        name = f"intrawave{secrets.token_hex(7)}"
        client = Client(CallbackAPIVersion.VERSION2, name, protocol=version, reconnect_on_failure=False)
        if address.username:
            client.username_pw_set(unquote(address.username), address.password and unquote(address.password))
        if self._tls:
            client.tls_set_context(self._tls)
        answers: list[ReasonCode] = []
        client.on_connect = client.on_publish = lambda _client, _data, _detail, reason, _more: answers.append(reason)
        try:
            client.connect(address.hostname or "", address.port or _PORTS[address.scheme])
            answer = _next_answer(client, answers, deadline)
            if answer is None or answer.getName() == "Unsupported protocol version":
                raise _OldBrokerError("it hung up; does it need mqtts://, or a user?")
            if answer.is_failure:
                raise UndeliveredError(f"it answered {answer.getName()!r}")
            client.publish(topic, payload, qos=1)
            if (answer := _next_answer(client, answers, deadline)) is None or answer.is_failure:
                # Brokers also hang up on a message that they will not have, such as one that is too large.
                raise UndeliveredError(f"it refused the message ({answer or 'it hung up'})", refused=True)
        except (OSError, UnicodeError) as error:
            raise UndeliveredError(f"it cannot be reached ({error})") from None
        finally:
            client.disconnect()
            if isinstance(link := client.socket(), socket.socket):
                link.close()


def _next_answer(client: Client, answers: list[ReasonCode], deadline: float) -> ReasonCode | None:
    """None if the broker hangs up."""
    while not answers:
        if (left := deadline - time.monotonic()) <= 0:
            raise UndeliveredError(f"it did not answer within {REPLY_TIMEOUT:g} s")
        if client.loop(left) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            break
    return answers.pop() if answers else None
