"""What tells a cycle of a rhythm from a chance match in noise, whatever the noise's colour."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, store, zeros
from intrawave.compiled.network import closeness, evidence_layout
from intrawave.compiled.structs import Struct
from intrawave.compiled.vectors import clamp, dot, normalise, sliding_dot
from intrawave.landmarks.template.match import GRID, taper, tilt_of

RHYTHM_EVIDENCE = evidence_layout(
    "fit",
    "fine_fit",
    "freedom",
    "roughness",
    "residual_roughness",
    "tilt",
    "odd_tilt",
    "spikiness",
    "samples",
    "lateness",
    "swerve",
    "odd_size",
    "maturity",
)


@kernel
def compare(template: Floats, cycle: Floats) -> tuple[float, float, float]:
    """A cycle's correlation with the template, its size, and how far its tilt is from the template's."""
    return _compare(scratch(GRID), scratch(GRID), template, cycle)


@kernel
def _compare(pattern: Floats, values: Floats, template: Floats, cycle: Floats) -> tuple[float, float, float]:
    """It also writes both as they were compared."""
    taper(pattern, template)
    taper(values, cycle)
    usual_tilt, size = tilt_of(template) / normalise(pattern), normalise(values)
    return clamp(dot(pattern, values), 0.0, 1.0), size, abs(tilt_of(cycle) / size - usual_tilt)


@kernel
def weigh_shape(evidence: Struct, template: Floats, cycle: Floats) -> tuple[float, float, float]:
    """Fill in the evidence that the cycle's shape gives. Returns what `compare` does."""
    pattern, values, residual = scratch(GRID), scratch(GRID), scratch(GRID)
    fit, size, odd_tilt = _compare(pattern, values, template, cycle)
    peak = 0.0
    for i in range(GRID):
        residual[i] = values[i] - fit * pattern[i]
        peak = max(peak, abs(values[i]))
    normalise(residual)
    evidence.fit, evidence.fine_fit = 2 * closeness(fit) - 2, -math.log(1.001 - fit) / 2 - 1
    evidence.freedom = math.log(_freedom(pattern, values)) - 2
    evidence.roughness, evidence.residual_roughness = _roughness(values), _roughness(residual)
    tilt = tilt_of(cycle) / size
    evidence.tilt, evidence.odd_tilt = math.log(0.1 + abs(tilt)) + 1, math.log(0.1 + odd_tilt) + 1
    evidence.spikiness = 4 * peak - 1.5
    return fit, size, odd_tilt


@kernel
def _roughness(values: Floats) -> float:
    total = 0.005
    for i in range(1, GRID):
        total += (values[i] - values[i - 1]) ** 2
    return 0.7 * math.log(total) + 1


@kernel
def _freedom(pattern: Floats, values: Floats) -> float:
    """Bartlett's degrees of freedom for the correlation of two unit vectors: 2 for sinusoids, many for spikes."""
    own, theirs = scratch(GRID), scratch(GRID)
    _autocorrelate(own, pattern)
    _autocorrelate(theirs, values)
    return clamp(GRID / max(2 * dot(own, theirs) - 1, 1.0), 2.0, float(GRID))


@kernel
def _autocorrelate(sums: Floats, values: Floats) -> None:
    padded = scratch(2 * GRID)
    for i in range(0, GRID, LANES):
        store(padded, i, load(values, i))
        store(padded, GRID + i, zeros())
    sliding_dot(sums, values, padded)
