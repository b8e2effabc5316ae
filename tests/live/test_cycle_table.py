import numpy as np
import pytest

from intrawave.live.alerts.narrator import Narrator
from intrawave.live.driver import Driver
from intrawave.options import checked_options
from tests.live.feeds import changing, cycles_in


@pytest.mark.parametrize("profile", ["auto", "ecg", "pulse"])
@pytest.mark.parametrize("chunk", [37, 10**6])
def test_cycles_in_bulk_are_those_of_the_events(profile, chunk):
    feed = changing(profile)
    options, whole = checked_options(fs=feed.fs, profile=profile), feed.monitor().push(feed.samples)
    driver = Driver(options)
    narrator, news, tables = Narrator(options, driver), [], []
    for start in range(0, len(feed.samples), chunk):
        news += driver.run(feed.samples[start : start + chunk], narrator.news)
        tables.append(narrator.cycles.take())
    assert news == [event for event in whole if event.type != "cycle"]
    assert len(cycles_in(whole)) > 140
    for row, cycle in zip(np.concatenate(tables), cycles_in(whole), strict=True):
        figures = cycle.to_dict() | {"st_level": np.nan if cycle.st_level is None else cycle.st_level}
        del figures["type"]
        np.testing.assert_equal({name: row[name] for name in figures}, figures)
        assert np.array_equal(row["shape"][: row["harmonics"]], cycle.shape.coefficients)
        assert not row["shape"][row["harmonics"] :].any()
    assert not len(narrator.cycles.take())
