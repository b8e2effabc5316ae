"""A state of the stream, term by term: taken from the watches, compared, and made their baseline."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from intrawave.compiled.structs import Struct
from intrawave.live.driver import Driver
from intrawave.live.findings import Subject
from intrawave.live.watches.baseline import GROUP
from intrawave.live.watches.rules import RULES
from intrawave.live.watches.variation import POOL, REST
from intrawave.live.watches.watch import HOME, REFINED, TOLD
from intrawave.live.window.shapes import in_phase_with, signature_of
from intrawave.options import checked_shape
from intrawave.shape import Shape

WATCHED = (*RULES, Subject.SHAPE)


@dataclass(frozen=True)
class Normal:
    shape: Shape
    # As the watches hold them, but that the rate is in cycles for each sample of the input.
    terms: dict[Subject, float]

    @classmethod
    def at_home(cls, driver: Driver) -> Self:
        """What the watches compare with."""
        return cls(driver.mean_shape(driver.state["analysis"]["baseline"]["mean"]), _terms(driver, HOME))

    @classmethod
    def of_late(cls, driver: Driver) -> Self:
        analysis, terms = driver.state["analysis"], _terms(driver, POOL)
        form, run = analysis["form"], analysis["form"]["run"]
        if Subject.RESIDUAL in terms:
            terms[Subject.RESIDUAL] += math.log(max(analysis["terms"]["gain"], 1.0))
            # The RMS is read in long stretches, so its own pool lags.
            terms[Subject.RMS] = float(np.logaddexp(2 * terms[Subject.LEVEL], 2 * terms[Subject.RESIDUAL])) / 2
        if run["episode"]["open"] and not run["episode"]["home"]:
            return cls(driver.mean_shape(run["mean"]), terms)
        pool = form["rows"][POOL] if form["watch"]["variation"]["count"] else analysis["baseline"]["mean"]["signature"]
        size = form["size"] or analysis["baseline"]["mean"]["size"]
        return cls(driver.mean_shape({"signature": pool / np.linalg.norm(pool), "size": size}), terms)

    @classmethod
    def as_told(cls, driver: Driver, row: Struct) -> Self:
        """Only the subject of this report is of use."""
        return cls(Shape(row["shape"][: row["harmonics"]]), _terms(driver, TOLD))

    def gap(self, other: Self, subject: Subject, driver: Driver) -> float:
        """In the units of the subject's watch; 0 for a term that either lacks."""
        if subject != Subject.SHAPE:
            known = subject in self.terms and subject in other.terms
            return abs(self.terms[subject] - other.terms[subject]) if known else 0.0
        settings = driver.tracker["settings"]
        turned = other.shape if settings["profile"]["landmark_is_exact"] else in_phase_with(other.shape, self.shape)
        return float(np.linalg.norm(signature_of(self.shape, settings)[0] - signature_of(turned, settings)[0]))

    def make_home(self, subject: Subject, driver: Driver, afresh: bool) -> None:
        """The subject's watch compares with this state from now on. `afresh`, it also forgets how it varied."""
        watch, rows = driver.watch(subject)
        analysis = driver.state["analysis"]
        if subject == Subject.SHAPE:
            driver.set_mean(analysis["baseline"]["mean"], self.shape, 2 * GROUP)
            rows[HOME] = analysis["baseline"]["mean"]["signature"]
            analysis["st"]["learnt"] = analysis["st"]["stands_for_shape"] = analysis["st"]["episode"]["open"] = 0
        elif subject in self.terms:
            rows[HOME, 0] = self.terms[subject] + rate_shift(subject, driver)
        else:
            return
        variation = watch["variation"]
        for name in ("fresh", "masses", *("count", "jumps", "learnt", "variances", "lagged") * afresh):
            variation[name] = 0
        rows[POOL], variation["waiting"][..., REST] = rows[HOME], -1.0
        watch["refined"], watch["pending"], watch["near_at"] = REFINED, 0, analysis["window"]["position"]
        watch["episode"]["open"] = watch["episode"]["home"] = watch["episode"]["probation"] = 0

    def to_dict(self) -> dict[str, Any]:
        return {"shape": self.shape.to_dict(), "terms": {term.name: value for term, value in self.terms.items()}}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        terms = {Subject[name]: float(value) for name, value in saved["terms"].items()}
        return cls(checked_shape("a known shape", saved["shape"]), terms)


def _terms(driver: Driver, row: int) -> dict[Subject, float]:
    watched = [term for term in RULES if driver.watch(term)[0]["refined"]]
    return {term: float(driver.watch(term)[1][row, 0]) - rate_shift(term, driver) for term in watched}


def rate_shift(term: Subject, driver: Driver) -> float:
    """From cycles for each sample of the input to cycles for each working sample, as logs."""
    return math.log(driver.decimation) if term == Subject.RATE else 0.0
