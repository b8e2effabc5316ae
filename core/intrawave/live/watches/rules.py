"""What each watch is to look for, from the monitor's options."""

import math

from intrawave.compiled.structs import Struct
from intrawave.live.findings import Subject
from intrawave.live.watches.limits import MOST_CYCLES
from intrawave.live.watches.st_level import LIMIT_MILLIVOLTS
from intrawave.live.watches.variation import DIRECTION, DIRECTIONS, REST
from intrawave.options import MonitorOptions
from intrawave.profiles import TRAITS

# For each: the least step and drift that count, the size of a warning, the shortest span, the readings that a step
# waits for, and whether only a rise counts. Sizes are logs of ratios; an offset's are shares of the wave's RMS.
RULES = {
    Subject.RMS: (0.2, 0.3, 0.3, 0, 2, False),
    Subject.CREST: (0.6, 0.6, 0.6, 0, 3, True),
    Subject.OFFSET: (0.12, 0.3, 0.5, 1, 3, False),
    Subject.LEVEL: (0.015, 0.03, 0.06, 0, 2, False),
    Subject.RATE: (0.01, 0.02, 0.05, 2, 4, False),
    Subject.RESIDUAL: (0.55, 0.55, 1.0, 0, 3, True),
}
# Of a channel's lag behind the others, in radians.
LAG_RULE = (0.03, 0.05, 0.1, 1, 4, False)
# A change lies this many standard deviations out. `sensitivity` divides only the second part, since no setting
# should make an alert of every other cycle.
SURE_MARGIN, FURTHER_MARGIN = 3.0, 2.5
# A shape has more ways to stray by chance than a number has.
MARGIN_FOR_DIRECTIONS = 0.5
_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "\N{MICRO SIGN}v": 1e-3, "\N{GREEK SMALL LETTER MU}v": 1e-3}


def start_watches(analysis: Struct, options: MonitorOptions) -> None:
    """Ready watches that are all zeros."""
    terms, shape = analysis["terms"]["watches"], analysis["form"]["watch"]
    start_watch(terms)
    start_watch(shape)
    analysis["terms"]["rows"][:, DIRECTION, 0] = 1.0
    # These vary more after a fault, in a way that has yet to be learnt.
    terms["tells_steps"][[Subject.RMS, Subject.CREST, Subject.RESIDUAL]] = False
    shape["variation"]["directions"], shape["variation"]["overlap"] = DIRECTIONS, options.mu / 2


def start_watch(watch: Struct) -> None:
    """One, or an array of them."""
    variation = watch["variation"]
    variation["directions"], variation["overlap"], variation["doubt"] = 1, 1.0, 1.0
    variation["waiting"][..., REST] = -1.0
    watch["tells_steps"] = True


def set_rules(analysis: Struct, options: MonitorOptions, rate: float) -> None:
    """This leaves alone all that has been learnt. `rate` is in working samples a second."""
    profile, shape = TRAITS[options.profile], analysis["form"]["watch"]
    for term, rule in RULES.items():
        set_rule(analysis["terms"]["watches"][term], options.sensitivity, *rule)
    offset = analysis["terms"]["watches"][Subject.OFFSET]
    analysis["terms"]["offset_sizes"] = offset["least"], offset["least_drift"], offset["notable"]
    drift, span = max(profile.least_drift, analysis["form"]["slack"]), profile.shortest_span
    set_rule(shape, options.sensitivity, profile.least_step, drift, profile.notable_distance, span, 2**span + 1, False)
    shape["variation"]["margin"] += MARGIN_FOR_DIRECTIONS

    analysis["st"]["limit"] = LIMIT_MILLIVOLTS / _MILLIVOLTS.get((options.unit or "").lower(), math.inf)

    rates = rate_limits_of(options)
    # A sag or a change of shape moves a few landmarks.
    analysis["rate_limits"]["cycles"], analysis["amplitude_limits"]["cycles"] = MOST_CYCLES, profile.limit_cycles
    for name, limits, unit in (("rate_limits", rates, rate), ("amplitude_limits", options.amplitude_limits, 1.0)):
        analysis[name]["lowest"], analysis[name]["highest"] = (limit / unit for limit in limits or (0, 0))


def rate_limits_of(options: MonitorOptions) -> tuple[float, float] | None:
    """A small animal's heart, for which the user gives a range, has no limits by nature."""
    is_human = options.frequency_range is None or options.frequency_range[0] < 1
    return options.rate_limits or (TRAITS[options.profile].rate_limits if is_human else None)


def set_rule(
    watch: Struct, sensitivity: float, step: float, drift: float, notable: float, span: int, wait: int, rises_only: bool
) -> None:
    watch["least"], watch["least_drift"], watch["notable"] = step / sensitivity, drift / sensitivity, notable
    watch["shortest"], watch["wait"], watch["rises_only"] = span, wait, rises_only
    watch["variation"]["margin"] = SURE_MARGIN + FURTHER_MARGIN / sensitivity
