"""One seed's run: rounds of faults that overlap, each followed by a wait for the service to come back.

The seed fixes the faults, their order and their lengths, and the samples. It cannot fix how the processes interleave.
"""

import contextlib
import json
import math
import os
import random
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import httpx

from tests.faults.faults import KINDS, Fault
from tests.faults.load import Load
from tests.faults.verdict import judge
from tests.faults.world import World

_MOST_AT_ONCE = 3
_SHORTEST = 0.1
# Seconds after which the service is given up for stuck. One that is merely late goes on, so that losses still show.
_STUCK = 300


@dataclass(frozen=True)
class Plan:
    store: str
    seed: int
    faults: int
    longest: float
    """The most seconds that a fault lasts. Lengths are even on a logarithmic scale."""
    kinds: tuple[str, ...] = ()
    """If given, the faults are of these kinds in turn."""
    prelude: str = ""


@dataclass
class Outcome:
    kinds: list[str] = field(default_factory=list)
    """Of the faults that have run."""
    acknowledging: list[float] = field(default_factory=list)
    """For each round, the seconds from its end until every stream had a later sample acknowledged."""
    alerting: list[float] = field(default_factory=list)
    """And until the subscribers and the webhook also had the alerts that were stored by then."""
    samples: int = 0
    alerts: int = 0
    failure: str | None = None


class _Scheduled(NamedTuple):
    kind: str
    fault: Fault
    start: float
    seconds: float


def rounds(plan, world):
    chance, weights = random.Random(f"{plan.store} {plan.seed}"), KINDS[plan.store]
    by_name = {kind.__name__: kind for kind in weights}
    together, size = [], 0
    for number in range(plan.faults):
        (kind,) = chance.choices(list(weights), list(weights.values()))
        kind = by_name[plan.kinds[number % len(plan.kinds)]] if plan.kinds else kind
        fault = kind(world, chance)
        if len(together) == size or any(fault.needs & other.fault.needs for other in together):
            if together:
                yield together
            together, size = [], chance.randint(1, _MOST_AT_ONCE)
        seconds = math.exp(chance.uniform(math.log(_SHORTEST), math.log(plan.longest)))
        # It starts while an earlier one lasts, or just after.
        latest = max((other.start + other.seconds for other in together), default=0)
        together.append(_Scheduled(kind.__name__, fault, chance.uniform(0, latest + 0.5), seconds))
    yield together


def run(plan, folder):
    outcome = Outcome()
    with contextlib.ExitStack() as running:
        diary = running.enter_context((folder / "faults.log").open("w", buffering=1))
        try:
            world = running.enter_context(contextlib.closing(World(plan.store, folder, plan.seed, plan.prelude)))
            load = running.enter_context(contextlib.closing(Load(world.url, plan.seed)))
            _Run(plan, world, load, outcome, diary).go()
        except Exception as error:
            outcome.failure = str(error) if isinstance(error, AssertionError) else repr(error)
            _note(diary, f"FAILED: {outcome.failure}")
    return outcome


def run_and_tell(plan, limit):
    """In a temporary folder, which is kept if the run fails or any round takes over `limit` seconds to recover."""
    folder = Path(tempfile.mkdtemp(prefix=f"faults-{plan.store}-{plan.seed}-"))
    outcome = run(plan, folder)
    if outcome.failure:
        print(
            f"seed {plan.seed} FAILED after {len(outcome.kinds)} faults, logs in {folder}: {outcome.failure}",
            flush=True,
        )
    elif (worst := max(outcome.alerting)) > limit:
        print(f"seed {plan.seed} lost nothing, but was LATE at {worst:.1f} s, logs in {folder}", flush=True)
    else:
        print(f"seed {plan.seed} holds, and was back within {worst:.1f} s", flush=True)
        shutil.rmtree(folder)
    return outcome


class _Run(NamedTuple):
    plan: Plan
    world: World
    load: Load
    outcome: Outcome
    diary: object

    def go(self):
        self._wait_for_acknowledgements(time.monotonic())
        for together in rounds(self.plan, self.world):
            with ThreadPoolExecutor(len(together)) as threads:
                list(threads.map(self._inflict, together))
            self.outcome.kinds += [one.kind for one in together]
            ended = time.monotonic()
            self.outcome.acknowledging.append(acknowledging := self._wait_for_acknowledgements(ended))
            self.outcome.alerting.append(alerting := self._wait_for_alerts(ended))
            _note(self.diary, f"acknowledging after {acknowledging:.1f} s, and alerting after {alerting:.1f} s")
        streams = self.load.feeds.keys()
        self._wait(time.monotonic(), "an alert of each stream", lambda: streams <= self._streams_heard())
        self.load.end_streams(_STUCK)
        self._wait(time.monotonic(), "every node", lambda: None not in map(_newest_alert, self.world.nodes.values()))
        self._wait_for_alerts(time.monotonic())
        self.outcome.alerts = len(judge(self.world, self.load))
        self.outcome.samples = sum(feed.sent for feed in self.load.feeds.values())

    def _inflict(self, scheduled):
        time.sleep(scheduled.start)
        name = f"{scheduled.kind} {scheduled.fault.description}"
        _note(self.diary, f"start of {name}")
        with scheduled.fault.lasting():
            time.sleep(scheduled.seconds)
        _note(self.diary, f"end of {name}")

    def _streams_heard(self):
        return {alert["stream"] for alert in self.load.subscribers[0].heard}

    def _wait_for_acknowledgements(self, since):
        for feed, due in [(feed, feed.due()) for feed in self.load.feeds.values()]:
            self._wait(since, f"samples of {feed.name}", lambda feed=feed, due=due: feed.acknowledged() > due)
        return time.monotonic() - since

    def _wait_for_alerts(self, since):
        def wait_for(what, stream, has):
            wanted, nodes = [], self.world.nodes.values()

            def is_known():
                wanted[:] = [_newest_alert(node, stream) for node in nodes]
                return None not in wanted

            self._wait(since, "the alerts on every node", is_known)
            self._wait(since, f"alert {max(wanted)} at {what}", lambda: has() >= max(wanted))

        def at_the_webhook():
            posts = self.world.inbox.accepted()[-1:]
            return max((json.loads(post.body)["data"]["id"] for post in posts), default=0)

        wait_for("the webhook", None, at_the_webhook)
        for stream, _, heard in self.load.subscribers:
            wait_for("a subscriber", stream, lambda heard=heard: heard[-1]["id"] if heard else 0)
        return time.monotonic() - since

    def _wait(self, since, what, condition):
        while True:
            is_met = condition()
            assert not self.load.complaints, self.load.complaints[0]
            for host in (*self.world.nodes, *self.world.broker_names):
                assert self.world.process(host).poll() is None, f"{host} has exited by itself"
            assert time.monotonic() < since + _STUCK, f"waited {_STUCK} s in vain for {what}"
            if is_met:
                return
            time.sleep(0.1)


def _newest_alert(node, stream=None):
    """Its id, or 0 if there is none. None if the node is not ready."""
    with contextlib.suppress(httpx.TransportError):
        if node.http.get("/readyz").is_success:
            query = {"limit": 1, "newest": True} | ({"stream": stream} if stream else {})
            if (reply := node.http.get("/v1/alerts", params=query)).is_success:
                return max((alert["id"] for alert in reply.json()["alerts"]), default=0)
    return None


def _note(diary, text):
    diary.write(f"{datetime.now():%H:%M:%S.%f} {text} (load {os.getloadavg()[0]:.0f})\n")
