"""A node's figures, for Prometheus. No label takes its values from what clients send."""

import asyncio
import importlib.metadata
import itertools
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from prometheus_client import CollectorRegistry, GCCollector, Metric, PlatformCollector, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from intrawave.events import AlertState, State
from intrawave_service.counters import WAIT_BOUNDS
from intrawave_service.errors import ServiceError
from intrawave_service.protocol.models import Kind
from intrawave_service.service import Service

# By a tuple of the labels' values.
_Values = Mapping[Any, float]

# Seconds that a scrape waits for the store. It is needed most when the store is down.
STORE_PATIENCE = 2.0
_FAILURE_CAUSES = ("store", "analysis", "damage")
_RECEIVER = ("sink", "receiver")
_VERSION = importlib.metadata.version("intrawave")
_PROCESS = CollectorRegistry()
for _collector in (ProcessCollector, PlatformCollector, GCCollector):
    _collector(registry=_PROCESS)


async def measure(service: Service) -> Collector:
    """A collector for one scrape."""
    store = service.store
    questions = (lambda: _ready(service), store.count_streams, store.last_alert)
    answers = await asyncio.gather(*map(_if_answered, questions))
    return _Scrape(service, *answers)


async def _ready(service: Service) -> int:
    await service.check_ready()
    return 1


async def _if_answered(question: Callable[[], Awaitable[int]]) -> int | None:
    try:
        async with asyncio.timeout(STORE_PATIENCE):
            return await question()
    except (ServiceError, TimeoutError):
        return None


@dataclass(frozen=True)
class _Scrape(Collector):
    service: Service
    ready: int | None
    streams: int | None
    last_alert: int | None

    def collect(self) -> Iterable[Metric]:
        return itertools.chain(self._state(), self._work(), self._deliveries(), _PROCESS.collect())

    def _state(self) -> Iterator[Metric]:
        service, census = self.service, self.service.census()
        yield gauge("build_info", "The release, in a label.", {(_VERSION,): 1}, "version")
        yield gauge("ready", "Whether /readyz passes.", {(): self.ready or 0})
        yield gauge("leader", "Whether this node does the work that one must do for all.", {(): service.leading})
        yield gauge("subscribers", "Subscribers on this node.", {(): service.subscribers})
        yield gauge("subscribers_limit", "The most subscribers.", {(): service.settings.max_subscribers})
        if self.streams is not None:
            yield gauge("streams", "Streams in the store, which all nodes share.", {(): self.streams})
        yield gauge("streams_limit", "The most streams.", {(): service.settings.max_streams})
        states = {(state,): census[state] for state in get_args(State)}
        yield gauge("connected_streams", "Streams with a producer on this node.", states, "state")

    def _work(self) -> Iterator[Metric]:
        counters = self.service.counters
        yield _counter("samples", "Samples taken.", {(): counters.samples})
        yield _counter("cycles", "Cycles found.", {(): counters.cycles})
        yield _counter("odd_cycles", "Cycles of an unusual shape.", {(): counters.odd_cycles})
        # Every series is there from the start, or Prometheus would not see its first increase.
        alerts = {key: counters.alerts[key] for key in itertools.product(get_args(Kind), get_args(AlertState))}
        yield _counter("alerts", "Alerts raised.", alerts, "kind", "state")
        yield _counter("snapshots", "Snapshots taken.", {(): counters.snapshots})
        failures = {(cause,): counters.failures[cause] for cause in (*_FAILURE_CAUSES, *counters.failures)}
        yield _counter("failures", "Failed writes, failed analyses and damaged data.", failures, "cause")
        yield HistogramMetricFamily(
            "intrawave_ack_wait_seconds",
            "From the arrival of a frame to its acknowledgement.",
            buckets=list(zip([*map(str, WAIT_BOUNDS), "+Inf"], itertools.accumulate(counters.waits), strict=True)),
            sum_value=counters.waited,
        )

    def _deliveries(self) -> Iterator[Metric]:
        sinks = {(sink.kind, sink.name): sink for sink in self.service.deliveries.sinks}
        requests = {(*key, "success"): sink.figures.successes for key, sink in sinks.items()}
        requests |= {(*key, "failure"): sink.figures.failures for key, sink in sinks.items()}
        yield _counter("delivery_requests", "Requests to a receiver.", requests, *_RECEIVER, "outcome")
        expired = {key: sink.figures.expired for key, sink in sinks.items()}
        yield _counter("delivery_expired_alerts", "Alerts that passed retention undelivered.", expired, *_RECEIVER)
        # Only the leader knows these.
        served = {key: sink for key, sink in sinks.items() if sink.serving}
        failing = {key: sink.figures.failing for key, sink in served.items()}
        yield gauge("delivery_failing", "Whether the latest request failed.", failing, *_RECEIVER)
        disabled = {key: sink.figures.disabled for key, sink in served.items()}
        yield gauge("delivery_disabled", "Whether the receiver has answered 410.", disabled, *_RECEIVER)
        set_aside = {key: len(sink.cursor.set_aside) for key, sink in served.items()}
        yield gauge(
            "delivery_set_aside", "Alerts that a receiver refuses while it takes others.", set_aside, *_RECEIVER
        )
        if self.last_alert is not None:
            backlog = {key: max(0, self.last_alert - sink.cursor.after) for key, sink in served.items()}
            yield gauge("delivery_backlog", "Alerts that a receiver has yet to get.", backlog, *_RECEIVER)


def gauge(name: str, text: str, values: _Values, *labels: str) -> Metric:
    return _filled(GaugeMetricFamily(f"intrawave_{name}", text, labels=labels), values)


def _counter(name: str, text: str, values: _Values, *labels: str) -> Metric:
    return _filled(CounterMetricFamily(f"intrawave_{name}", text, labels=labels), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: _Values) -> Metric:
    for labels, value in values.items():
        family.add_metric(labels, float(value))
    return family
