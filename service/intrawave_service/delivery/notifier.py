"""Chat, mail and push services, through Apprise."""

import json
import logging
import re

from intrawave_service.delivery.courier import Courier
from intrawave_service.delivery.sink import REPLY_TIMEOUT, UndeliveredError
from intrawave_service.delivery.threads import on_own_thread
from intrawave_service.errors import StartupError
from intrawave_service.settings.delivery import DeliverySettings, Receiver
from intrawave_service.store.interface import Store, StoredAlert

# Apprise's types, which services show as a colour or an icon.
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}
# Chat services call people by `@name` or `<!channel>`, even in plain text. A space of no width prevents that.
_MENTION = re.compile(r"[@!]")


class Notifier(Courier):
    kind = "notify"

    def __init__(self, receiver: Receiver, settings: DeliverySettings, store: Store) -> None:
        super().__init__(receiver, settings, store)
        try:
            import apprise
        except ImportError:
            raise StartupError("--notify needs Apprise: install Intrawave with its extra, as `.[notify]`") from None
        # Its records quote addresses and tokens.
        logging.getLogger("apprise").propagate = False
        self._apprise = apprise.Apprise()
        if not self._apprise.add(receiver.url) or len(self._apprise) != 1:
            raise StartupError(
                f"Apprise cannot use the address of notify {self.name!r}: `apprise -v -b test ADDRESS` says why"
            )

    async def _deliver(self, alert: StoredAlert) -> None:
        fields, severity = json.loads(alert.document), "resolved"
        if fields["state"] == "firing":
            severity = fields.get("severity", "warning")
        cause = f" ({fields['cause']})" if fields.get("cause") else ""
        what = f"{alert.kind}{cause}".replace("_", " ")
        lines = [_inert(fields["message"]), fields["timestamp"][:19].replace("T", " ") + " UTC"]
        if link := self._settings.link(f"alerts/{alert.id}"):
            lines.append(link)
        stream = f"{fields['title']} ({alert.stream})" if fields.get("title") else alert.stream
        stream += f", channel {fields['channel']}" if fields.get("channel") else ""
        title = f"{severity.capitalize()}: {what} on {_inert(stream)}"
        await self._notify(title, "\n".join(lines), _TYPES.get(severity, "success"))

    async def _report_loss(self, ids: range) -> None:
        text = f"Alerts {ids[0]} to {ids[-1]} passed retention before they could be delivered here."
        await self._notify("Alerts were lost", text, "failure")

    async def _notify(self, title: str, body: str, kind: str) -> None:
        if not await on_own_thread(
            lambda: self._apprise.notify(body, title, kind, body_format="text", timeout=REPLY_TIMEOUT)
        ):
            # Apprise does not tell a refusal from an outage.
            raise UndeliveredError("the service did not take it; `apprise -v -b test ADDRESS` says why", refused=True)


def _inert(text: str) -> str:
    return _MENTION.sub("\\g<0>\u200b", text)
