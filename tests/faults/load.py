"""The users of a world: producers, a gateway, subscribers, and people who acknowledge alerts and change streams."""

import contextlib
import functools
import itertools
import threading
import time
from typing import NamedTuple

import httpx
import numpy as np

from intrawave_client import Gateway, Producer, Subscriber
from tests.release.signals import SIGNALS
from tests.service import feeder

# Streams run this many times faster than life, which gives about an alert a second. They send at each tick.
_SPEED, _TICK = 12, 0.5
_STAYING, _RESTARTING, _ON_THE_GATEWAY = "auto-changed", "ecg-changed", ("auto-lost", "ecg-odd", "pulse-changed")
# Streams with channels: one whose producer restarts, and one on the gateway.
_FEEDERS = ("feeder-restarting", "feeder-on-the-gateway")
# The ticks for which a restarting producer lives, and the alerts for which a restarting subscriber does.
_TICKS_A_LIFE, _ALERTS_A_LIFE = 12, 3
# Seconds for which a client tries to connect, and for which those that are still trying at the end are waited for.
_CLIENT_PATIENCE, _PARTING = 600, 15


class Feed:
    """An endless signal that falls into trouble and recovers, with noise that never repeats."""

    def __init__(self, name, seed):
        self.name = name
        if name in _FEEDERS:
            self.options, self._period = feeder.OPTIONS, np.round(1000 * feeder.feeder())
        else:
            self.options, self._period = SIGNALS[name].options, SIGNALS[name].samples()
        self._seed = [seed, [*sorted(SIGNALS), *_FEEDERS].index(name)]
        self._started = time.monotonic()
        self._noisy = functools.lru_cache(2)(self._noisy)
        self.sent = 0
        self.acknowledged = lambda: 0
        self.titles = [None]
        """The last that the server confirmed, and those whose requests may have been carried out at any time."""

    def samples(self, start, stop):
        size, first = len(self._period), start // len(self._period)
        periods = [self._noisy(number) for number in range(first, stop // size + 1)]
        return np.concatenate(periods)[start - first * size : stop - first * size]

    def take(self):
        start, self.sent = self.sent, max(self.sent, self.due())
        return self.samples(start, self.sent)

    def due(self):
        return int((time.monotonic() - self._started) * _SPEED * self.options["fs"])

    def _noisy(self, number):
        noise = np.random.default_rng([*self._seed, number]).integers(-3, 4, self._period.shape)
        return (self._period + noise).astype(np.float32)


class Listener(NamedTuple):
    stream: str | None
    alerts_a_life: int | None
    heard: list


class Load:
    def __init__(self, url, seed):
        self.feeds = {name: Feed(name, seed) for name in (_STAYING, _RESTARTING, *_ON_THE_GATEWAY, *_FEEDERS)}
        self.subscribers = [Listener(None, None, []), Listener(None, _ALERTS_A_LIFE, []), Listener(_STAYING, None, [])]
        self.acknowledgements = {}
        self.complaints = []
        self._client = {"url": url, "connect_for": _CLIENT_PATIENCE, "on_notice": self._notice}
        self._ending, self._closing = threading.Event(), threading.Event()
        self._open = set()
        self._senders = [
            self._spawn(self._produce, self.feeds[_STAYING]),
            self._spawn(self._produce_and_restart, self.feeds[_RESTARTING]),
            self._spawn(self._produce_and_restart, self.feeds[_FEEDERS[0]]),
            self._spawn(self._run_gateway, [self.feeds[name] for name in (*_ON_THE_GATEWAY, _FEEDERS[1])]),
            self._spawn(self._change_and_look, url),
        ]
        self._readers = [self._spawn(self._subscribe, listener) for listener in self.subscribers]
        self._readers.append(self._spawn(self._acknowledge, url))

    def end_streams(self, seconds):
        self._ending.set()
        for sender in self._senders:
            sender.join(seconds)
            assert not sender.is_alive(), "a stream could not be ended"

    def close(self):
        self._ending.set()
        self._closing.set()
        deadline = time.monotonic() + _PARTING
        for thread in (*self._senders, *self._readers):
            while thread.is_alive() and time.monotonic() < deadline:
                for client in self._open.copy():
                    client.close()
                thread.join(0.1)

    def _spawn(self, work, *arguments):
        def run():
            try:
                work(*arguments)
            except Exception as error:
                if not self._closing.is_set():
                    self.complaints.append(f"a client gave up: {error!r}")

        (thread := threading.Thread(target=run, daemon=True)).start()
        return thread

    def _notice(self, text):
        if "no longer" in text or "given up" in text or "alerts end at" in text:
            self.complaints.append(f"a client says: {text}")

    @contextlib.contextmanager
    def _opened(self, kind, **options):
        self._open.add(client := kind(**self._client, **options))
        try:
            yield client
        finally:
            self._open.discard(client)
            client.close()

    def _produce(self, feed):
        with self._opened(Producer, stream=feed.name, dtype="float32", **feed.options) as producer:
            feed.acknowledged = lambda: producer.acknowledged
            while not self._ending.wait(_TICK):
                producer.send(feed.take())
            producer.end()

    def _produce_and_restart(self, feed):
        """It dies with samples on their way, and its successor asks the server where the run is."""
        while True:
            with self._opened(Producer, stream=feed.name, run="one", dtype="float32", **feed.options) as producer:
                had, has = feed.acknowledged(), producer.position
                assert has >= had, f"the server no longer has samples {has} to {had}"
                feed.acknowledged = lambda producer=producer: producer.acknowledged
                producer.send(feed.samples(has, feed.sent))
                for _ in range(_TICKS_A_LIFE):
                    if self._ending.wait(_TICK):
                        return producer.end()
                    producer.send(feed.take())

    def _run_gateway(self, feeds):
        with self._opened(Gateway, dtype="float32") as gateway:
            for feed in feeds:
                gateway.open(feed.name, **feed.options)
                feed.acknowledged = lambda name=feed.name: gateway.progress(name).acknowledged
            while not self._ending.wait(_TICK):
                gateway.send({feed.name: feed.take() for feed in feeds})
            gateway.end()

    def _subscribe(self, listener):
        while not self._closing.is_set():
            after = listener.heard[-1]["id"] if listener.heard else 0
            with self._opened(Subscriber, after=after, stream=listener.stream) as subscriber:
                for alert in itertools.islice(subscriber, listener.alerts_a_life):
                    listener.heard.append(alert)

    def _change_and_look(self, url):
        with httpx.Client(base_url=url, trust_env=False, headers={"Connection": "close"}) as http:
            for number, feed in enumerate(itertools.cycle(self.feeds.values())):
                if self._ending.wait(2):
                    return
                if not feed.acknowledged():
                    continue
                feed.titles.append(title := str(number))
                with contextlib.suppress(httpx.TransportError):
                    reply = http.patch(f"/v1/streams/{feed.name}", json={"title": title})
                    if reply.is_success:
                        feed.titles[0] = feed.titles.pop()
                        reply = http.get(f"/v1/streams/{feed.name}/history", params={"points": 9})
                    assert reply.status_code in (200, 503), f"{reply.request.method} of {feed.name}: {reply.text}"

    def _acknowledge(self, url):
        with httpx.Client(base_url=url, trust_env=False, headers={"Connection": "close"}) as http:
            while not self._ending.wait(2):
                for alert in self.subscribers[0].heard[-1:]:
                    with contextlib.suppress(httpx.TransportError):
                        reply = http.put(f"/v1/alerts/{alert['id']}/acknowledgement", json={"by": "night"})
                        if reply.is_success:
                            first = self.acknowledgements.setdefault(alert["id"], reply.json())
                            assert reply.json() == first, f"alert {alert['id']} has a second acknowledgement"
                        else:
                            assert reply.status_code == 503, f"acknowledging alert {alert['id']}: {reply.text}"
