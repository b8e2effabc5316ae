"""Paging by severity, above a real store."""

import itertools

import numpy as np

from intrawave_service.delivery.selection import Selection, first_alerts, last_alerts
from intrawave_service.store.interface import AlertFilter
from tests.delivery.node import alert

PASSING = {
    None: (None, "info", "warning", "critical"),
    "warning": (None, "warning", "critical"),
    "critical": ("critical",),
}


def test_pages_are_full_and_miss_nothing_in_either_direction(node):
    rng = np.random.default_rng(0)
    severities = rng.choice(np.array(PASSING[None]), 400, p=[0.1, 0.77, 0.1, 0.03])
    disguise = '","severity":"critical'
    raised = node.raise_alerts(
        *(
            alert(
                stream=disguise, kind=str(rng.choice(["odd_cycles", "signal_lost"])), **{"severity": one} if one else {}
            )
            for one in severities
        )
    )
    for least, kinds, limit, (after, before) in itertools.product(
        PASSING, ((), ("odd_cycles",)), (1, 7, 1000), ((0, 401), (35, 301))
    ):
        wanted = Selection(AlertFilter(kinds=frozenset(kinds)), least)
        passing = [one for one in raised[after : before - 1] if one.get("severity") in PASSING[least]]
        ids = [one["id"] for one in passing if one["kind"] in (kinds or one["kind"])]
        assert ids
        for read, expected in ((first_alerts, ids[:limit]), (last_alerts, ids[-limit:])):
            assert [one.id for one in node.call(read(node.store, after, before, limit, wanted)).alerts] == expected
