"""What a part of the benchmark is given, and what it gives back.

A part is a generator function of one `Setup` that yields `Row`s. The first line of its docstring is its heading.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Setup:
    ecg: np.ndarray
    """At least five minutes of real ECG: float64, contiguous and read-only."""
    fs: float
    """360 Hz."""
    quick: bool
    """Use tiny sizes. That shows that a part runs, and its figures mean nothing."""
    store: str = "sqlite"
    """For the parts that start a server: "sqlite" or "jetstream"."""
    soak_seconds: float = 30


@dataclass(frozen=True)
class Row:
    """One figure. Its target is `at_most` or `at_least`; with neither it is only for information."""

    label: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    aim: float | None = None
    note: str = ""

    @property
    def missed(self):
        too_high = self.at_most is not None and not self.value <= self.at_most
        return too_high or (self.at_least is not None and not self.value >= self.at_least)
