"""The users of a world: producers, a gateway, subscribers, and someone who acknowledges alerts."""

import contextlib
import functools
import threading
import time

import httpx
import numpy as np

from intrawave_client import Gateway, Producer, Subscriber
from tests.release.signals import SIGNALS

# Streams run this many times faster than life, which gives about an alert a second. They send at each tick.
_SPEED, _TICK = 12, 0.5
_ON_PRODUCERS, _ON_THE_GATEWAY = ("auto-changed", "ecg-changed"), ("auto-lost", "ecg-odd", "pulse-changed")
_CLIENT_PATIENCE = 120


class Feed:
    """An endless signal that falls into trouble and recovers, with noise that never repeats."""

    def __init__(self, name, seed):
        self.name, self.options = name, SIGNALS[name].options
        self._period = SIGNALS[name].samples()
        self._seed = [seed, sorted(SIGNALS).index(name)]
        self._started = time.monotonic()
        self._noisy = functools.lru_cache(2)(self._noisy)
        self.sent = 0
        self.acknowledged = lambda: 0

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
        noise = np.random.default_rng([*self._seed, number]).integers(-3, 4, len(self._period))
        return (self._period + noise).astype(np.float32)


class Load:
    def __init__(self, url, seed):
        self.feeds = {name: Feed(name, seed) for name in (*_ON_PRODUCERS, *_ON_THE_GATEWAY)}
        self.heard = {None: [], _ON_THE_GATEWAY[0]: []}
        """The alerts that each subscriber has had, by the stream that it follows, or None for all."""
        self.acknowledgements = {}
        self.complaints = []
        self._client = {"url": url, "connect_for": _CLIENT_PATIENCE, "on_notice": self._notice}
        self._ending, self._closing = threading.Event(), threading.Event()
        self._open = contextlib.ExitStack()
        self._senders = [self._spawn(self._produce, self.feeds[name]) for name in _ON_PRODUCERS]
        self._senders.append(self._spawn(self._run_gateway, [self.feeds[name] for name in _ON_THE_GATEWAY]))
        self._readers = [self._spawn(self._subscribe, stream) for stream in self.heard]
        self._readers.append(self._spawn(self._acknowledge, url))

    def end_streams(self, seconds):
        self._ending.set()
        for sender in self._senders:
            sender.join(seconds)
            assert not sender.is_alive(), "a stream could not be ended"

    def close(self):
        self._ending.set()
        self._closing.set()
        self._open.close()
        for thread in (*self._senders, *self._readers):
            thread.join(_CLIENT_PATIENCE)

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

    def _opened(self, client):
        self._open.callback(client.close)
        return client

    def _produce(self, feed):
        producer = self._opened(Producer(stream=feed.name, dtype="float32", **feed.options, **self._client))
        feed.acknowledged = lambda: producer.acknowledged
        while not self._ending.wait(_TICK):
            producer.send(feed.take())
        producer.end()

    def _run_gateway(self, feeds):
        gateway = self._opened(Gateway(dtype="float32", **self._client))
        for feed in feeds:
            gateway.open(feed.name, **feed.options)
            feed.acknowledged = functools.partial(lambda name: gateway.progress(name).acknowledged, feed.name)
        while not self._ending.wait(_TICK):
            gateway.send({feed.name: feed.take() for feed in feeds})
        gateway.end()

    def _subscribe(self, stream):
        for alert in self._opened(Subscriber(after=0, stream=stream, **self._client)):
            self.heard[stream].append(alert)

    def _acknowledge(self, url):
        with httpx.Client(base_url=url, trust_env=False, headers={"Connection": "close"}) as http:
            while not self._ending.wait(2):
                for alert in self.heard[None][-1:]:
                    with contextlib.suppress(httpx.TransportError):
                        reply = http.put(f"/v1/alerts/{alert['id']}/acknowledgement", json={"by": "night"})
                        if reply.is_success:
                            first = self.acknowledgements.setdefault(alert["id"], reply.json())
                            assert reply.json() == first, f"alert {alert['id']} has a second acknowledgement"
                        else:
                            assert reply.status_code == 503, f"acknowledging alert {alert['id']}: {reply.text}"
