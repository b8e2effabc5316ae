"""Running every configured delivery."""

import asyncio

from intrawave_service.delivery.alertmanager import Alertmanager, Firing
from intrawave_service.delivery.mqtt import MqttPublisher
from intrawave_service.delivery.notifier import Notifier
from intrawave_service.delivery.sink import Sink
from intrawave_service.delivery.webhook import Webhook
from intrawave_service.settings.delivery import DeliverySettings
from intrawave_service.store.interface import Store


class Deliveries:
    def __init__(self, settings: DeliverySettings, store: Store, firing: Firing) -> None:
        """`firing` gives the open episodes of every stream in the cluster."""
        self.sinks: list[Sink] = [
            *(Webhook(receiver, settings, store) for receiver in settings.webhooks),
            *(Alertmanager(receiver, settings, store, firing) for receiver in settings.alertmanagers),
            *(Notifier(receiver, settings, store) for receiver in settings.notifiers),
            *(MqttPublisher(receiver, settings, store) for receiver in settings.brokers),
        ]

    async def prepare(self) -> None:
        """Called on each node before it takes any sample, and again after a StoreError."""
        for sink in self.sinks:
            await sink.cursor.load()

    async def run(self) -> None:
        """Called on the one node that leads, and cancelled when it no longer does. It may be called again.

        It outlasts every failure of a receiver or the store. Without receivers it returns at once.
        """
        async with asyncio.TaskGroup() as tasks:
            for sink in self.sinks:
                tasks.create_task(sink.run())
