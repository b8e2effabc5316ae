"""The finders' networks, whose weights `python -m training` fits.

Each answers one question: is this candidate a beat, is this beat ventricular, is this cycle part of a rhythm.
"""

import functools
import json
from importlib import resources
from typing import Any

import numpy as np

from intrawave.compiled.network import NETWORK
from intrawave.compiled.structs import Structs, layout

NETWORKS = layout(beat=NETWORK, ventricular=NETWORK, rhythm=NETWORK)


def networks_from(described: dict[str, Any]) -> Structs:
    """An array of one `NETWORKS` struct. Each network's weights are listed by the name of their evidence."""
    networks = np.zeros(1, NETWORKS)
    for name, network in described.items():
        weights = np.array(list(network["weights"].values()))
        networks[name]["weights"][0, : len(weights)] = weights
        for field in ("biases", "votes", "offset"):
            networks[name][field] = network[field]
    return networks


@functools.cache
def fitted_networks() -> Structs:
    return networks_from(json.loads(resources.files(__package__).joinpath("networks.json").read_text("utf-8")))
