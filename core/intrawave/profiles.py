"""What each profile assumes of its signal. Stages read these values, and never ask which profile it is."""

import math
from dataclasses import dataclass, replace
from typing import Literal

Profile = Literal["auto", "ecg", "pulse"]
Finder = Literal["template", "pulses", "complexes"]
# Places in a cycle, and a value at each. Straight lines join them.
Curve = tuple[tuple[float, ...], tuple[float, ...]]


@dataclass(frozen=True)
class Traits:
    """The defaults are those of `auto`. Kernels find each number and flag in `settings.profile`."""

    # Intake.
    fs_range: tuple[float, float] = (1e-9, 1e12)
    # The rates in Hz of a human heart, where the signal is a heart's.
    heart_rates: tuple[float, float] | None = None
    removes_hum: bool = False
    # The wave is smooth, so a jump is the sensor's doing.
    is_smooth: bool = False
    # A plateau may be part of a slow wave that has yet to be found.
    keeps_plateaus: bool = True

    # Landmarks and phase.
    finder: Finder = "template"
    # The finder says of each cycle whether it is odd.
    finder_judges: bool = False
    # The landmark marks θ = 0 better than the shape's peak does.
    landmark_is_exact: bool = False
    # A heartbeat does not stretch evenly. `give` is how readily each part of it does, from its landmark on.
    stretches_evenly: bool = True
    give: Curve = ((0.0,), (1.0,))

    # Comparing shapes. `emphasis` weighs the places about the landmark, in cycles.
    emphasis: Curve | None = None
    # How far in cycles a landmark may have jumped; and the correlation which shows that it has not.
    landmark_reach: float = 0.5
    in_place_fit: float = math.inf
    # The last cycles of a run are bent by whatever ended it.
    last_cycles_are_bent: bool = True
    # Movement bends neighbouring cycles alike, so it does not average out.
    noise_bends_shape: bool = False
    # The least distances that count, as a step and as a drift; and the distance from which a change is a warning.
    least_step: float = 0.015
    least_drift: float = 0.05
    notable_distance: float = 0.1
    # The shortest span in which a step of the shape is sought: 2 to this power, in windows.
    shortest_span: int = 1
    # In cycles: how long a term must be back, at first and after many relapses; and the young baseline's memory.
    shortest_hold: int = 4
    longest_hold: int = 1024
    baseline_memory: float = 64.0
    # The level, the rate and the residual are compared with baselines. In a body's signals they are the sensor's doing.
    watches_terms: bool = True
    # In Hz, unless the user gives others; and the cycles whose median is held against any limits.
    rate_limits: tuple[float, float] | None = None
    limit_cycles: int = 3
    # Noise may pass for this rhythm, so a lock is believed only once it has held.
    earns_lock: bool = True
    # The windows in a block, on which the nonlinearity is judged: this many, and this many times μ.
    block_windows: int = 8
    block_mus: int = 2
    may_be_oscillator: bool = True

    # It has an ST segment to watch, and its stopping may be a pause or fibrillation.
    has_complexes: bool = False
    # Intervals that vary in no pattern are an alert.
    should_be_regular: bool = False

    # Words.
    cycles_word: str = "cycles"
    rate_unit: tuple[str, float] = ("Hz", 1.0)
    # Each part of a cycle, by where it ends, in cycles from the landmark; and where its level is read.
    parts: tuple[tuple[float, str], ...] = ()
    level_span: tuple[float, float] = (-math.inf, math.inf)


_HEART = Traits(
    removes_hum=True,
    stretches_evenly=False,
    longest_hold=128,
    watches_terms=False,
    rate_limits=(40 / 60, 140 / 60),
    limit_cycles=7,
    earns_lock=False,
    may_be_oscillator=False,
    should_be_regular=True,
    cycles_word="beats",
    rate_unit=("a minute", 60.0),
)
TRAITS: dict[Profile, Traits] = {
    "auto": Traits(),
    "ecg": replace(
        _HEART,
        fs_range=(100.0, 1e6),
        heart_rates=(0.4, 5.0),
        keeps_plateaus=False,
        finder="complexes",
        finder_judges=True,
        has_complexes=True,
        landmark_is_exact=True,
        # The QRS complex and the PR interval are stiff, the T wave gives a little, and the rest after it gives most.
        give=((0.1, 0.2, 0.42, 0.55, 0.7, 0.82, 0.9), (0, 0.2, 0.25, 1, 1, 0.15, 0)),
        # The complex and the ST segment count most. The T wave moves with the rate, and wander bends the rest.
        emphasis=((-0.3, -0.15, -0.08, 0.12, 0.25, 0.45), (0.1, 0.3, 1.0, 1.0, 0.5, 0.1)),
        # From R to S, say.
        landmark_reach=11 / 128,
        in_place_fit=0.93,
        last_cycles_are_bent=False,
        noise_bends_shape=True,
        least_step=0.5,
        least_drift=0.46,
        shortest_span=2,
        shortest_hold=16,
        # The first beats may have been counted amid the electrodes' settling.
        baseline_memory=12.0,
        # A heart's index moves little and means little.
        block_windows=64,
        block_mus=0,
        parts=(
            (-0.27, "between the T and P waves"),
            (-0.07, "in the P wave"),
            (0.085, "in the QRS complex"),
            (0.2, "in the ST segment"),
            (0.5, "in the T wave"),
        ),
        # Just before the complex, as a cardiologist would.
        level_span=(-0.12, -0.07),
    ),
    "pulse": replace(
        _HEART,
        fs_range=(25.0, 1e6),
        heart_rates=(0.4, 4.0),
        is_smooth=True,
        finder="pulses",
        noise_bends_shape=True,
        # The upstroke and the peak of a pulse are stiff, and its decay gives.
        give=((0.05, 0.3, 0.5, 0.7, 0.8), (0, 0.3, 1, 1, 0)),
        least_step=0.25,
        least_drift=0.22,
        shortest_span=2,
        parts=(
            (-0.25, "in the trough"),
            (-0.06, "in the upstroke"),
            (0.08, "at the systolic peak"),
            (0.3, "in the downstroke"),
            (0.5, "in the diastolic wave"),
        ),
    ),
}
