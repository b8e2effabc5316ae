"""Webhooks, as the Standard Webhooks specification has them."""

import hashlib
import json
import time
from datetime import UTC, datetime
from typing import NamedTuple

import standardwebhooks

from intrawave_service.delivery.courier import Courier
from intrawave_service.delivery.endpoint import Endpoint
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from intrawave_service.store.interface import Store, StoredAlert


class _Message(NamedTuple):
    id: str
    body: str


class Webhook(Courier):
    kind = "webhook"

    def __init__(self, receiver: Receiver, settings: DeliverySettings, store: Store) -> None:
        super().__init__(receiver, settings, store)
        self._endpoint = Endpoint(f"{self.kind} {self.name!r}", receiver.url)
        self._signers = [standardwebhooks.Webhook(key) for key in receiver.keys]
        self._notice: _Message | None = None

    async def run(self) -> None:
        async with self._endpoint:
            await super().run()

    async def _deliver(self, alert: StoredAlert) -> None:
        await self._send(self._alert_message(alert))

    async def _report_loss(self, ids: range) -> None:
        await self._send(self._expiry_notice(ids))

    async def _send(self, message: _Message) -> None:
        now = datetime.now(UTC).replace(microsecond=0)
        headers = {
            "webhook-id": message.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signer.sign(message.id, now, message.body) for signer in self._signers),
        }
        await self._endpoint.post(message.body, headers)

    def _expiry_notice(self, ids: range) -> _Message:
        data = f'{{"first":{ids[0]},"last":{ids[-1]}}}'
        identity = _identity(self.cursor.origin + data)
        # A retry keeps the timestamp of the first attempt.
        if not self._notice or self._notice.id != identity:
            self._notice = _Message(identity, _payload("alerts.expired", rfc3339(time.time()), data))
        return self._notice

    def _alert_message(self, alert: StoredAlert) -> _Message:
        fields, link = json.loads(alert.document), self._settings.link(f"alerts/{alert.id}")
        # A stored alert never changes, and holds its id and the microsecond at which it was raised. So its digest is
        # the same on every node, and differs in another installation or after a backup has taken the ids back.
        identity = _identity(alert.document)
        return _Message(identity, _payload(f"alert.{fields['state']}", fields["received_at"], alert.document, link))


def _identity(text: str) -> str:
    return f"msg_{hashlib.sha256(text.encode()).hexdigest()[:32]}"


def _payload(event: str, timestamp: str, data: str, link: str | None = None) -> str:
    """`data` is JSON already."""
    head = {"type": event, "timestamp": timestamp} | ({"link": link} if link else {})
    return f'{json.dumps(head, separators=(",", ":"))[:-1]},"data":{data}}}'
