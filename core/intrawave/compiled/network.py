"""A network with one small hidden layer, which weighs named pieces of evidence into log-odds."""

import math

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.lanes import LANES, load, scratch, total, zeros
from intrawave.compiled.structs import FLOAT, Struct, layout
from intrawave.compiled.vectors import clamp, mix

INPUTS = 52
UNITS = 32
# Evidence is of order 1. Limiting it keeps a freak value from outweighing all the rest.
LARGEST_EVIDENCE = 4.0

NETWORK = layout(
    weights=(FLOAT, (INPUTS, UNITS)),
    biases=(FLOAT, (UNITS,)),
    votes=(FLOAT, (UNITS,)),
    offset=FLOAT,
)


def evidence_layout(*names: str) -> np.dtype[np.void]:
    """A struct whose named fields can also be read together, as the array `values`."""
    return np.dtype(
        {
            "names": [*names, "values"],
            "formats": [*[FLOAT] * len(names), (FLOAT, (len(names),))],
            "offsets": [*range(0, 8 * len(names), 8), 0],
        },
        align=True,
    )


@kernel
def closeness(correlation: float) -> float:
    """A correlation on a scale that spreads out the values near 1: from 0 to about 2."""
    return -0.5 * math.log(1.02 - clamp(correlation, 0.0, 1.0))


@kernel
def log_odds(network: Struct, evidence: Floats) -> float:
    limited, sums, votes = scratch(len(evidence)), scratch(UNITS), zeros()
    for i in range(len(evidence)):
        limited[i] = clamp(evidence[i], -LARGEST_EVIDENCE, LARGEST_EVIDENCE)
    mix(sums, limited, network.weights, UNITS)
    for unit in range(0, UNITS, LANES):
        votes += max(0.0, load(sums, unit) + load(network.biases, unit)) * load(network.votes, unit)
    return float(network.offset + total(votes))
