"""A stretch of signal, cut down to what a picture can show."""

import numpy as np

from intrawave.arrays import Floats


class Outline:
    """The lowest and highest sample in each column of a picture, so that no spike is lost. NaN where there is none."""

    def __init__(self, start: int, stop: int, most_columns: int) -> None:
        columns = min(most_columns, stop - start)
        self._edges = start + np.arange(columns + 1) * (stop - start) // columns
        self.low, self.high = np.full(columns, np.nan), np.full(columns, np.nan)

    @property
    def centres(self) -> Floats:
        """The middle of each column, in samples."""
        return (self._edges[:-1] + self._edges[1:] - 1) / 2

    def take(self, position: int, samples: Floats) -> None:
        """Take the samples from `position` on. Those outside the stretch are ignored."""
        edges = np.clip(self._edges - position, 0, len(samples))
        touched = np.flatnonzero(np.diff(edges))
        if len(touched):
            inside = samples[: edges[-1]]
            self.low[touched] = np.fmin(self.low[touched], np.fmin.reduceat(inside, edges[touched]))
            self.high[touched] = np.fmax(self.high[touched], np.fmax.reduceat(inside, edges[touched]))
