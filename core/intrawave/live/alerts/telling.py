"""What each subject's moves say: the kind, the cause, the severity, the figure and the words."""

import math
from typing import NamedTuple

from intrawave.compiled.structs import Struct
from intrawave.events import AlertKind, Cause, Figure, Severity
from intrawave.live.alerts.arrest import URGENT
from intrawave.live.alerts.quantities import counted, from_to, quantity
from intrawave.live.alerts.wording import difference, leading_harmonic
from intrawave.live.findings import Finding, Subject
from intrawave.live.watches.odd_rate import FREQUENT_SPAN, RARE, RARE_SPAN
from intrawave.live.watches.presence import Condition
from intrawave.live.window.shapes import in_phase_with
from intrawave.options import MonitorOptions
from intrawave.profiles import TRAITS
from intrawave.shape import Shape

# In beats a minute: a run of odd beats that is faster is critical.
FAST_RUN = 100
# A change that has lasted no more cycles than this is told in cycles when it ends.
BRIEF_CYCLES = 30

# Each number's kind, its name in a figure and in a sentence, and its causes on a rise and on a fall.
_NUMBERS: dict[Subject, tuple[AlertKind, str, str, Cause, Cause]] = {
    Subject.RMS: ("level_change", "rms", "The RMS", "rise", "fall"),
    Subject.CREST: ("residual_change", "crest_factor", "The crest factor", "sustained", "sustained"),
    Subject.OFFSET: ("level_change", "mean", "The mean", "offset", "offset"),
    Subject.LEVEL: ("level_change", "amplitude", "The amplitude", "rise", "fall"),
    Subject.RATE: ("rate_change", "rate", "The rate", "fast", "slow"),
    Subject.RESIDUAL: ("residual_change", "residual", "The RMS of what does not repeat", "sustained", "sustained"),
    Subject.AMPLITUDE_LIMIT: ("level_change", "amplitude", "The amplitude", "rise", "fall"),
    Subject.RATE_LIMIT: ("rate_change", "rate", "The rate", "fast", "slow"),
}
LOST_BY: dict[int, Cause] = {Condition.GAP: "missing", Condition.FLAT: "flat", Condition.NO_RHYTHM: "noise"}
_LOSSES: dict[Cause, str] = {
    "missing": "The signal has gone missing",
    "flat": "The signal has gone flat",
    "noise": "The signal has lost its rhythm",
    "pause": "The {} have stopped, and the signal is live but quiet",
    "fibrillation": "The beats have given way to a fast, disordered wave",
}


class Telling(NamedTuple):
    """An episode that ends takes only the message and `after` from this."""

    kind: AlertKind
    message: str
    cause: Cause | None = None
    severity: Severity = "warning"
    figure: Figure | None = None
    before: Shape | None = None
    after: Shape | None = None


class Teller:
    __slots__ = ("_profile", "_rate", "_unit")

    def __init__(self, options: MonitorOptions, rate: float) -> None:
        """`rate` is in working samples a second."""
        self._profile, self._unit, self._rate = TRAITS[options.profile], options.unit, rate

    def tell(self, finding: Finding, subject: Subject, row: Struct, told: Figure | None) -> Telling:
        """`told` is the figure of the subject's claim so far."""
        if subject in _NUMBERS:
            return self._number(finding, subject, row, told)
        if subject == Subject.SIGNAL:
            return self._signal(finding, row)
        if subject == Subject.IRREGULAR:
            return self._irregular(finding, row)
        return (
            self._odd_cycles(finding, row)
            if subject == Subject.ODD_CYCLES
            else self._shape(finding, subject, row, told)
        )

    def _number(self, finding: Finding, subject: Subject, row: Struct, told: Figure | None) -> Telling:
        kind, name, lead, rise, fall = _NUMBERS[subject]
        unit, scale = None if subject == Subject.CREST else self._unit, 1.0
        if kind == "rate_change":
            unit, scale = self._profile.rate_unit[0], self._profile.rate_unit[1] * self._rate
        value, usual = scale * float(row["value"]), scale * float(row["usual"])
        by_limit, cycles = subject >= Subject.AMPLITUDE_LIMIT, int(row["detail"])
        lasted = f" for {counted(cycles, self._profile.cycles_word)}" if subject > Subject.CREST else " for a moment"
        if finding == Finding.ADOPTED:
            return Telling(kind, f"{lead} has stayed at {quantity(value, unit)}, which is now the baseline.")
        if finding == Finding.RETURNED:
            if told and told["usual"] is not None and not by_limit and 0 < cycles <= BRIEF_CYCLES:
                return Telling(kind, f"{lead} {from_to(told['usual'], told['value'], unit)}{lasted}, and is back.")
            return Telling(kind, f"{lead} is back at {quantity(value, unit)}.")

        cause, severity = rise if value > usual else fall, _severity(row)
        if by_limit:
            side = "over" if value > usual else "under"
            message = f"{lead} is {quantity(value, unit, usual)}, {side} its limit of {quantity(usual, unit, value)}."
            severity = "critical" if kind == "rate_change" and self._profile.heart_rates else "warning"
            return Telling(kind, message, cause, severity, Figure(name=name, value=value, usual=None, unit=unit))
        if kind == "residual_change" and cycles:
            cause = "transient"
        how = " slowly" * bool(row["drifted"]) + lasted * bool(cycles)
        message = f"{lead} {from_to(usual, value, unit)}{how}."
        return Telling(kind, message, cause, severity, Figure(name=name, value=value, usual=usual, unit=unit))

    def _shape(self, finding: Finding, subject: Subject, row: Struct, told: Figure | None) -> Telling:
        before, after = (Shape(row[name][: row["harmonics"]]) for name in ("other", "shape"))
        after = after if self._profile.landmark_is_exact else in_phase_with(after, before)
        if subject == Subject.ST_SHIFT:
            return self._st_shift(finding, row, told)._replace(before=before, after=after)
        if finding != Finding.CHANGED:
            adopted = "The new shape has stayed, and is now the baseline."
            message = adopted if finding == Finding.ADOPTED else "The shape is back at its baseline."
            return Telling("shape_change", message, after=after)
        distance = float(row["value"])
        figure = Figure(name="distance", value=distance, usual=0.0, unit=None)
        where = difference(before, after, self._profile, self._unit)
        if self._profile.may_be_oscillator and (harmonic := leading_harmonic(before, after)):
            number, usual, value = harmonic
            figure = Figure(name=f"harmonic_{number}", value=value, usual=usual, unit=self._unit)
            where = f"mostly as the peak of harmonic {number} {from_to(usual, value, self._unit)}"
        words = f"shape differs from its baseline by {distance:.{int(distance < 0.0995)}%}, {where}."
        if subject == Subject.SHAPE:
            cause: Cause = "drift" if row["drifted"] else "step"
            return Telling("shape_change", f"The {words}", cause, _severity(row), figure, before, after)
        lead, severity = run_words(self._rate / row["interval"])
        if not before.coefficients.any():
            return Telling("shape_change", f"{lead}.", "odd_run", severity, after=after)
        return Telling("shape_change", f"{lead}: the {words}", "odd_run", severity, figure, before, after)

    def _st_shift(self, finding: Finding, row: Struct, told: Figure | None) -> Telling:
        value, usual, unit = float(row["value"]), float(row["usual"]), self._unit
        # Digits beyond the shift's second would be noise.
        shift = abs((told["value"] if told and finding != Finding.CHANGED else value) - usual)
        now, then = (round(level, 1 - math.floor(math.log10(shift or 1))) + 0.0 for level in (value, usual))
        if finding == Finding.CHANGED:
            figure = Figure(name="st_level", value=value, usual=usual, unit=unit)
            message = f"The ST level {from_to(then, now, unit)}, against the PR level."
            return Telling("shape_change", message, "st_shift", figure=figure)
        if finding == Finding.ADOPTED:
            message = f"The ST level has stayed at {quantity(now, unit)}, which is now the baseline."
            return Telling("shape_change", message)
        return Telling("shape_change", f"The ST level is back at {quantity(now, unit)}.")

    def _irregular(self, finding: Finding, row: Struct) -> Telling:
        if finding == Finding.RETURNED:
            return Telling("rate_change", "The intervals between beats are regular again.")
        share = float(row["value"])
        message = (
            f"The intervals between beats are irregular: each differs from the last by {share:.0%}, in no pattern."
        )
        return Telling(
            "rate_change", message, "irregular", figure=Figure(name="variation", value=share, usual=None, unit=None)
        )

    def loss(self, cause: Cause, interval: float) -> Telling:
        severity: Severity = "critical" if cause in URGENT else "warning"
        words = _LOSSES[cause].format(self._profile.cycles_word)
        return Telling("signal_lost", f"{words}; it was repeating {self._pace(interval)}.", cause, severity)

    def _odd_cycles(self, finding: Finding, row: Struct) -> Telling:
        cycles = self._profile.cycles_word
        if finding == Finding.RETURNED:
            message = f"Odd {cycles} are rare again: at most {RARE} times in the last {RARE_SPAN} {cycles}."
            return Telling("odd_cycles", message)
        message = f"Odd {cycles} are frequent: {row['detail']} times in the last {FREQUENT_SPAN} {cycles}."
        figure = Figure(name="odd_share", value=int(row["detail"]) / FREQUENT_SPAN, usual=None, unit=None)
        return Telling("odd_cycles", message, figure=figure)

    def _signal(self, finding: Finding, row: Struct) -> Telling:
        if finding == Finding.RETURNED:
            return Telling("signal_lost", "The signal is back, with a rhythm.")
        return self.loss("pause" if row["drifted"] else LOST_BY[row["detail"]], row["interval"])

    def _pace(self, interval: float) -> str:
        hertz = self._rate / interval
        return f"{60 * hertz:.0f} times a minute" if self._profile.heart_rates else f"at {hertz:.4g} Hz"


def run_words(hertz: float) -> tuple[str, Severity]:
    """How the message about a run of odd beats begins."""
    return f"A run of odd beats, {60 * hertz:.0f} times a minute", "critical" if 60 * hertz >= FAST_RUN else "warning"


def _severity(row: Struct) -> Severity:
    return "warning" if row["notable"] else "info"
