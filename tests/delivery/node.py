"""A real store and deliveries on an event loop of their own, with alerts that a test makes up."""

import asyncio
import contextlib
import json
import threading
import time

from intrawave_service.delivery.deliveries import Deliveries
from intrawave_service.protocol.timestamps import rfc3339
from intrawave_service.settings import Settings
from intrawave_service.settings.delivery import DeliverySettings
from intrawave_service.state.episodes import FiringEpisode
from intrawave_service.store.choice import open_store
from intrawave_service.store.interface import AlertFilter, NewAlert, Snapshot, StoreError


def alert(state="firing", episode=1, stream="bed-1", **fields):
    now = rfc3339(time.time())
    return {
        "stream": stream,
        "type": "alert",
        "kind": "shape_change",
        "state": state,
        "episode": episode,
        "time": 1.0,
        "message": f"Episode {episode} is {state}.",
        "reason": "returned" if state == "resolved" else None,
        "timestamp": now,
        "received_at": now,
        **fields,
    }


class _Fallible:
    """A store whose methods fail while their names are in `broken`."""

    def __init__(self, store):
        self._store = store
        self.broken = set()
        self.failures = 0

    def __getattr__(self, name):
        if name in self.broken:
            self.failures += 1
            raise StoreError("the store is down")
        return getattr(self._store, name)


class Node:
    def __init__(self, loop, store):
        self._loop = loop
        self.store = _Fallible(store)
        self._sound_store = store
        self._open = {}
        self._leading = None
        self.deliveries = None

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)

    def prepare(self, **settings):
        """New deliveries, as after a restart."""
        self.resign()
        self.deliveries = Deliveries(DeliverySettings(**settings), self.store, self._firing)
        self.call(self.deliveries.prepare())

    def lead(self):
        async def start():
            return asyncio.create_task(self.deliveries.run())

        self._leading = self.call(start())

    def start(self, **settings):
        self.prepare(**settings)
        self.lead()

    def resign(self):
        async def cancel(task):
            assert task.cancel(), "the deliveries had stopped by themselves"
            await asyncio.wait([task])

        if self._leading:
            self.call(cancel(self._leading))
            self._leading = None

    @property
    def sink(self):
        return self.deliveries.sinks[0]

    def oldest(self):
        return self.call(self.store.alerts(0, 1, AlertFilter())).oldest

    def raise_alerts(self, *alerts):
        """Store them, and return them as subscribers get them."""
        return self.call(self._append(alerts))

    async def _append(self, alerts):
        store = self._sound_store
        first = await store.last_alert() + 1
        log = store.claim(alerts[0]["stream"], (await store.load(alerts[0]["stream"])).version)
        log.append(b"entry", [NewAlert(one["kind"], json.dumps(one)) for one in alerts])
        log.save(Snapshot(b"summary", b"body"))
        await log.sync(hurry=True)
        self._open |= {(one["stream"], one["episode"]): one for one in alerts}
        return [{"id": number, **one} for number, one in enumerate(alerts, first)]

    async def _firing(self):
        return [FiringEpisode(**one) for one in self._open.values() if one["state"] == "firing"]


@contextlib.contextmanager
def running_node(data_dir, **settings):
    async def opened():
        return open_store(Settings(data_dir=data_dir, **settings))

    with contextlib.closing(asyncio.new_event_loop()) as loop:
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        try:
            store = asyncio.run_coroutine_threadsafe(opened(), loop).result()
            node = Node(loop, store)
            try:
                yield node
            finally:
                node.resign()
                node.call(store.close())
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
