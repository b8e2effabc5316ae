"""Which of its normal states a stream is in. The watches know of one baseline, and this swaps it under them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from intrawave.compiled.structs import Struct
from intrawave.live.driver import Driver
from intrawave.live.findings import Subject
from intrawave.live.normals.normal import WATCHED, Normal
from intrawave.live.pipeline import Command
from intrawave.live.watches.variation import LONG
from intrawave.live.window.shapes import shape_from, values_of
from intrawave.shape import Shape

MOST_EARLIER = 4
# A term has reached a state within this share of the way there; or within this many times the size of a warning,
# and this many times its own wander.
ARRIVED, NOTABLES, WANDERS = 0.3, 1.2, 3.0
# A shape that was taken elsewhere or at one moment may be this far from the same wave's as it is seen here.
SLACK = 0.1
# A baseline from a snapshot that names no slack was kept with this least drift, and may be that far off by now.
FIRST_SLACK = 0.18
# In windows.
YOUNG = 80
# These tell the states apart. The other terms follow.
TELLING = (Subject.SHAPE, Subject.LEVEL, Subject.RATE)


class Switch(NamedTuple):
    """To the known state of this name or to the baseline, which may be an earlier one."""

    name: str | None
    readopted: bool = False


class Normals:
    __slots__ = ("_driver", "_earlier", "_home", "_reference", "current", "known")

    def __init__(self, driver: Driver, reference: Shape | None) -> None:
        self._driver = driver
        self.known: dict[str, Normal] = {}
        self.current: str | None = None
        # The baseline, from when the watches may have left it.
        self._home: Normal | None = None
        self._earlier: list[Normal] = []
        # A reference that waits for the rhythm to be learnt.
        self._reference = reference

    def baseline(self) -> Shape | None:
        learnt = self._driver.state["analysis"]["baseline"]
        if self._reference or not learnt["ready"]:
            return self._reference
        return self._home.shape if self._home and self.known else self._driver.mean_shape(learnt["mean"])

    def accept(self, name: str, shape: Shape | None) -> bool:
        """Says if the stream is in that state now."""
        self._driver.calm["left"] = 0
        if shape is not None and not self._is_present(shape):
            level = math.log(float(np.std(values_of(shape))))
            self.known[name] = Normal(shape, {Subject.LEVEL: level})
            return False
        self.note_change()
        self.known[name] = Normal.of_late(self._driver)
        # A run of odd beats is no state of the usual beats, which go on being compared as before.
        if not self._driver.state["analysis"]["form"]["run"]["episode"]["open"]:
            self._enter(name, self.known[name], afresh=False)
        return True

    def forget(self, name: str) -> bool:
        """Says if the stream was in that state, and is now compared with the baseline."""
        del self.known[name]
        if self._home is None or self.current != name:
            return False
        self._enter(None, self._home, afresh=False)
        return True

    def set_reference(self, shape: Shape | None) -> bool:
        """Says if the shape is compared with it from now on."""
        self._reference = shape
        return self.use_reference()

    def use_reference(self) -> bool:
        if self._reference is None or not self._driver.state["analysis"]["baseline"]["ready"]:
            return False
        home = replace(self._home or Normal.at_home(self._driver), shape=self._reference)
        self._home, self._reference = self._home and home, None
        self._driver.allow_slack(SLACK)
        if self.current is None:
            home.make_home(Subject.SHAPE, self._driver, afresh=False)
        return self.current is None

    def forget_baseline(self, reference: Shape | None) -> None:
        """The watches are about to have another, or have just forgotten theirs."""
        self._home, self._earlier, self.current, self._reference = None, [], None, reference

    def adopted(self) -> None:
        if self._home:
            self._earlier = [*self._earlier, self._home][-MOST_EARLIER:]
        self._home, self.current = None, None

    def note_change(self) -> None:
        """A watch has left its baseline, which is kept before the watch can adopt another."""
        if self._driver.state["analysis"]["baseline"]["ready"]:
            self._home = self._home or Normal.at_home(self._driver)

    def knows_run(self, row: Struct) -> bool:
        """Whether a run of odd beats is of a known shape."""
        return self._leads_to(self.known.values(), Subject.SHAPE, row)

    def is_of_another_reading(self) -> bool:
        """An earlier release took its baseline from the ringing of impacts, whose envelope is now followed."""
        driver = self._driver
        if driver.state["analysis"]["form"]["slack"] != FIRST_SLACK or not driver.tracker["signal"]["envelope"]:
            return False
        driver.state["command"] = Command.RELEARN
        return True

    def was_baseline(self, subject: Subject, row: Struct) -> bool:
        """Whether a change has led to an earlier baseline."""
        return bool(self._earlier) and subject in WATCHED and self._leads_to(self._earlier, subject, row)

    def _leads_to(self, states: Iterable[Normal], subject: Subject, row: Struct) -> bool:
        driver = self._driver
        told, home = Normal.as_told(driver, row), Normal.at_home(driver)
        return any(one.gap(told, subject, driver) < ARRIVED * one.gap(home, subject, driver) for one in states)

    def review(self, is_away: bool) -> Switch | None:
        """If the stream has left its state for another that is normal, the watches go there too."""
        self.use_reference()
        if not (is_away or self.known):
            self._home = None
        if not (self.is_looking(is_away) and self._driver.state["analysis"]["baseline"]["ready"]):
            return None
        now, here = Normal.of_late(self._driver), Normal.at_home(self._driver)
        others = [(Switch(name), state) for name, state in self._states().items() if name != self.current]
        others += [(Switch(None, readopted=True), state) for state in self._earlier]
        fitting = [(switch, state) for switch, state in others if self._has_arrived(now, here, state)]
        if not fitting:
            return None
        switch, state = min(fitting, key=lambda other: self._misfit(now, other[1]))
        if self._misfit(now, state) > 0.5 * self._misfit(now, here):
            return None
        if switch.readopted:
            self._earlier.remove(state)
            self.adopted()
        self._enter(switch.name, state)
        return switch

    def is_looking(self, is_away: bool) -> bool:
        """Whether the stream may be in another normal state than its watches are."""
        # A young watch may miss a step.
        is_away |= bool(self.known) and self._driver.watch(Subject.SHAPE)[0]["variation"]["count"] < YOUNG
        return is_away and bool(self.known or self._earlier)

    def is_nearing(self) -> bool:
        """Whether the stream is much nearer to another known state than to its own."""
        now, here = Normal.of_late(self._driver), Normal.at_home(self._driver)
        return any(self._misfit(now, state) < 0.25 * self._misfit(now, here) for state in self._states().values())

    def _misfit(self, now: Normal, state: Normal) -> float:
        return sum((state.gap(now, each, self._driver) / self._tolerance(each)) ** 2 for each in TELLING)

    def _has_arrived(self, now: Normal, here: Normal, state: Normal) -> bool:
        gaps = ((each, state.gap(now, each, self._driver), state.gap(here, each, self._driver)) for each in TELLING)
        return all(left < max(ARRIVED * way, self._tolerance(each)) for each, left, way in gaps)

    def _tolerance(self, subject: Subject) -> float:
        watch = self._driver.watch(subject)[0]
        wander = math.sqrt(watch["variation"]["variances"][LONG - 1].sum())
        return float(NOTABLES * watch["notable"] + min(WANDERS * wander, 3 * watch["notable"]))

    def _is_present(self, shape: Shape) -> bool:
        driver, given = self._driver, Normal(shape, {})
        if not driver.state["analysis"]["baseline"]["ready"]:
            return False
        there, here = (given.gap(each(driver), Subject.SHAPE, driver) for each in (Normal.of_late, Normal.at_home))
        return there < 0.5 * here

    def _enter(self, name: str | None, state: Normal, afresh: bool = True) -> None:
        """Another state varies in another way, which is learnt afresh."""
        for subject in WATCHED:
            state.make_home(subject, self._driver, afresh)
        self._driver.allow_slack(SLACK)
        self.current = name

    def _states(self) -> dict[str | None, Normal]:
        """A known state that lacks a term has the baseline's."""
        home = self._home or Normal.at_home(self._driver)
        states: dict[str | None, Normal] = {None: home}
        return states | {name: replace(state, terms=home.terms | state.terms) for name, state in self.known.items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "known": {name: state.to_dict() for name, state in self.known.items()},
            "current": self.current,
            "home": self._home and self._home.to_dict(),
            "earlier": [state.to_dict() for state in self._earlier],
            "reference": self._reference and self._reference.to_dict(),
        }

    def load(self, saved: dict[str, Any] | None) -> None:
        if saved is not None:
            self.known = {name: Normal.from_dict(state) for name, state in saved["known"].items()}
            self._home = saved["home"] and Normal.from_dict(saved["home"])
            self._earlier = [Normal.from_dict(state) for state in saved["earlier"]]
            self._reference, self.current = shape_from(saved["reference"]), saved["current"]
