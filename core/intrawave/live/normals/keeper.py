"""Which of its normal states a stream is in. The watches know of one baseline, and this swaps it under them.

Each term finds a switch at its own pace, so at first each may go to any known state. A little later they must agree
on one, and a term that does not fit it then drifts from it and is told.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from intrawave.compiled.structs import Struct
from intrawave.errors import InputError
from intrawave.live.driver import Driver
from intrawave.live.findings import Subject
from intrawave.live.normals.normal import WATCHED, Normal
from intrawave.live.window.shapes import shape_from, values_of
from intrawave.shape import Shape

MOST_KNOWN, LONGEST_NAME, MOST_EARLIER = 8, 64, 4
# A term has reached a state within this share of the way there. A first look is rough, and is reviewed.
AT_FIRST_LOOK, ARRIVED = 0.5, 0.3
# The terms must agree after this many blocks of cycles.
SETTLING_BLOCKS = 2
# A shape that was taken elsewhere, or by other means, may be this far from the same wave's as it is seen here.
REFERENCE_SLACK = 0.1
# A switch shakes these, whatever the states.
_SHAKEN = (Subject.OFFSET, Subject.RESIDUAL, Subject.CREST)
_ALL = (*WATCHED, Subject.ST_SHIFT)


class Switch(NamedTuple):
    """These subjects are normal, in the known state of this name or at the baseline."""

    subjects: tuple[Subject, ...]
    name: str | None
    readopted: bool = False


class Normals:
    __slots__ = ("_driver", "_earlier", "_home", "_mixed", "_reference", "_settling", "current", "known")

    def __init__(self, driver: Driver, reference: Shape | None) -> None:
        self._driver = driver
        self.known: dict[str, Normal] = {}
        self.current: str | None = None
        # The baseline, from when the watches may have left it.
        self._home: Normal | None = None
        self._earlier: list[Normal] = []
        # A reference that waits for the rhythm to be learnt.
        self._reference = reference
        self._settling = 0
        # The terms went to different states, so only a step leads out of the one that was chosen.
        self._mixed = False

    def baseline(self) -> Shape | None:
        learnt = self._driver.state["analysis"]["baseline"]
        if self._reference or not learnt["ready"]:
            return self._reference
        return self._home.shape if self._home and self.known else self._driver.mean_shape(learnt["mean"])

    def accept(self, name: object, shape: Shape | None) -> bool:
        """Says if the stream is in that state now."""
        if not isinstance(name, str) or not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
            raise InputError(f"a shape's name must be 1 to {LONGEST_NAME} printable characters, not {name!r}")
        if name not in self.known and len(self.known) >= MOST_KNOWN:
            raise InputError(f"there may be {MOST_KNOWN} known shapes; forget one of {', '.join(self.known)} first")
        if shape is not None and not self._is_present(shape):
            if self.current == name:
                self.forget(name)
            level = math.log(float(np.std(values_of(shape))))
            self.known[name] = Normal(shape, {Subject.LEVEL: level})
            return False
        self._leave_home()
        self.known[name] = Normal.of_late(self._driver)
        # A run of odd beats is no state of the usual beats, which go on being compared as before.
        if not self._driver.state["analysis"]["form"]["run"]["episode"]["open"]:
            self._enter(name, self.known[name], WATCHED)
        return True

    def forget(self, name: object) -> None:
        if not isinstance(name, str) or name not in self.known:
            raise InputError(f"there is no known shape named {name!r}; there are: {', '.join(self.known) or 'none'}")
        del self.known[name]
        if self._home and self.current == name:
            calm = [each for each in WATCHED if not self._driver.watch(each)[0]["episode"]["open"]]
            self._enter(None, self._home, calm)

    def set_reference(self, shape: Shape | None) -> bool:
        """Says if the shape is compared with it from now on."""
        self._reference = shape
        return self.use_reference()

    def use_reference(self) -> bool:
        if self._reference is None or not self._driver.state["analysis"]["baseline"]["ready"]:
            return False
        home = replace(self._home or Normal.at_home(self._driver), shape=self._reference)
        self._home, self._reference = self._home and home, None
        self._driver.allow_slack(REFERENCE_SLACK)
        if self.current is None:
            home.make_home(Subject.SHAPE, self._driver)
        return self.current is None

    def forget_baseline(self, reference: Shape | None) -> None:
        """The watches are about to have another, or have just forgotten theirs."""
        self._home, self._earlier, self.current, self._settling, self._reference = None, [], None, 0, reference

    def adopted(self) -> None:
        if self._home:
            self._earlier = [*self._earlier, self._home][-MOST_EARLIER:]
        self._home, self.current, self._settling = None, None, 0

    def explain(self, subject: Subject, row: Struct) -> Switch | None:
        """A subject has changed. If that is a switch to a normal state, its watch now compares with that."""
        driver, reported = self._driver, subject
        subject = Subject.SHAPE if subject == Subject.ST_SHIFT else subject
        if subject not in (*WATCHED, Subject.ODD_RUN) or not driver.state["analysis"]["baseline"]["ready"]:
            return None
        self._leave_home()
        if not self.known:
            return None
        episode = driver.episode(reported)
        is_passing = self._settling and (subject in _SHAKEN or row["drifted"])
        # The episode is closed already if a review came in the same step.
        if episode is not None and (is_passing or not episode["open"]):
            episode["open"] = False
            return Switch((), self.current)
        is_over = subject != Subject.SHAPE and row["detail"] > 0
        if is_over or (self._mixed and row["drifted"]):
            return None
        told, home, states = Normal.as_told(driver, row), Normal.at_home(driver), self._states()
        gaps = {name: state.gap(told, subject, driver) for name, state in states.items()}
        share = ARRIVED if subject == Subject.ODD_RUN else AT_FIRST_LOOK
        near = [name for name, gap in gaps.items() if gap < share * states[name].gap(home, subject, driver)]
        if not near:
            return None
        name = min(near, key=gaps.__getitem__)
        if subject != Subject.ODD_RUN:
            self._enter(name, states[name], (subject,))
            self._settling = SETTLING_BLOCKS
        return Switch((subject, reported), name)

    def was_baseline(self, subject: Subject, row: Struct) -> bool:
        """Whether a change has led to an earlier baseline."""
        if not self._earlier or subject not in WATCHED:
            return False
        driver = self._driver
        told, home = Normal.as_told(driver, row), Normal.at_home(driver)
        return any(old.gap(told, subject, driver) < ARRIVED * old.gap(home, subject, driver) for old in self._earlier)

    def review(self, claimed: Collection[Subject]) -> Switch | None:
        """A block of cycles has passed."""
        self.use_reference()
        away = [subject for subject in WATCHED if subject in claimed]
        if self._settling:
            self._settling -= 1
            return None if self._settling else self._settle(away)
        if not (away or self.known):
            self._home = None
        if not away or not (self.known or self._earlier):
            return None
        now, home = Normal.of_late(self._driver), Normal.at_home(self._driver)
        for name, state in self._states().items():
            if self._has_arrived(now, home, state, away):
                self._enter(name, state, WATCHED)
                return Switch(_ALL, name)
        for state in self._earlier:
            if self._has_arrived(now, home, state, away):
                self._earlier.remove(state)
                self.adopted()
                self._enter(None, state, WATCHED)
                return Switch(_ALL, None, readopted=True)
        return None

    def _settle(self, away: list[Subject]) -> Switch:
        driver, states = self._driver, self._states()
        now, home = Normal.of_late(driver), Normal.at_home(driver)

        def misfit(state: Normal) -> float:
            # The shape decides where the terms disagree.
            sizes = {subject: state.gap(now, subject, driver) / self._notable(subject) for subject in WATCHED}
            return sum(min(size, 6.0 if subject == Subject.SHAPE else 2.0) ** 2 for subject, size in sizes.items())

        name = min(states, key=lambda each: misfit(states[each]))
        astray = [each for each in WATCHED if each not in away and states[name].gap(home, each, driver) > 1e-6]
        self._enter(name, states[name], astray)
        self._mixed = any(states[name].gap(now, each, driver) > self._notable(each) for each in astray)
        return Switch((), name)

    def _has_arrived(self, now: Normal, home: Normal, state: Normal, away: list[Subject]) -> bool:
        for subject in WATCHED:
            there, here = (each.gap(now, subject, self._driver) for each in (state, home))
            if there >= (ARRIVED * here if subject in away else here + self._notable(subject)):
                return False
        return True

    def _is_present(self, shape: Shape) -> bool:
        driver, given = self._driver, Normal(shape, {})
        if not driver.state["analysis"]["baseline"]["ready"]:
            return False
        there, here = (given.gap(each(driver), Subject.SHAPE, driver) for each in (Normal.of_late, Normal.at_home))
        return there < AT_FIRST_LOOK * here

    def _enter(self, name: str | None, state: Normal, subjects: Collection[Subject]) -> None:
        for subject in subjects:
            state.make_home(subject, self._driver)
        self.current, self._settling, self._mixed = name, 0, False

    def _leave_home(self) -> None:
        self._home = self._home or Normal.at_home(self._driver)

    def _states(self) -> dict[str | None, Normal]:
        """A known state that lacks a term has the baseline's."""
        home = self._home or Normal.at_home(self._driver)
        states: dict[str | None, Normal] = {None: home}
        return states | {name: replace(state, terms=home.terms | state.terms) for name, state in self.known.items()}

    def _notable(self, subject: Subject) -> float:
        return float(self._driver.watch(subject)[0]["notable"]) or 1.0

    def to_dict(self) -> dict[str, Any]:
        return {
            "known": {name: state.to_dict() for name, state in self.known.items()},
            "current": self.current,
            "home": self._home and self._home.to_dict(),
            "earlier": [state.to_dict() for state in self._earlier],
            "reference": self._reference and self._reference.to_dict(),
            "settling": self._settling,
            "mixed": self._mixed,
        }

    def load(self, saved: dict[str, Any] | None) -> None:
        if saved is not None:
            self.known = {name: Normal.from_dict(state) for name, state in saved["known"].items()}
            self._home = saved["home"] and Normal.from_dict(saved["home"])
            self._earlier = [Normal.from_dict(state) for state in saved["earlier"]]
            self._reference, self.current = shape_from(saved["reference"]), saved["current"]
            self._settling, self._mixed = saved["settling"], saved["mixed"]
