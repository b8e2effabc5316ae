"""The first guess of the phase in a record that is largely missing."""

import numpy as np

from intrawave.offline.beats import beat_warp
from intrawave.offline.grid import Averager, period_of
from intrawave.offline.matching import matched_landmarks
from intrawave.offline.record import FEWEST_CYCLES, Record, spans_of
from intrawave.offline.search import Guess, find_rhythms

# A gap is closed for the search if it is this long, as a share of the samples that are present.
_LONG_GAP = 0.25
# In cycles: a match this near to where two parts were joined belongs to neither.
_SEAM = 0.4


def rhythms_across_gaps(record: Record, limits: tuple[float, float] | None) -> list[Guess]:
    """As `find_rhythms`, on the parts put end to end. Each keeps its own phase."""
    gaps = spans_of(~record.present)
    gaps = gaps[gaps[:, 1] - gaps[:, 0] > _LONG_GAP * np.count_nonzero(record.present)]
    if len(gaps) == 0:
        return find_rhythms(record, limits)
    kept = np.ones(len(record.values), bool)
    for start, stop in gaps:
        kept[start:stop] = False
    parts = spans_of(kept)
    values = np.concatenate([record.values[start:stop] - record.values[start:stop].mean() for start, stop in parts])
    ends = np.cumsum(parts[:, 1] - parts[:, 0])
    guesses = []
    for guess in find_rhythms(Record(values, record.present[kept], record.offset, record.scale), limits):
        marks, seam = matched_landmarks(Averager(values), guess.warp), _SEAM * period_of(guess.warp)
        marks = marks[np.abs(marks[:, None] - np.append(0, ends)).min(axis=1) > seam]
        marks = marks[(marks > 0) & (marks < len(values))]
        if len(marks) >= FEWEST_CYCLES:
            marks += (parts[:, 1] - ends)[np.searchsorted(ends, marks)]
            warp = beat_warp(marks, record.present, None)
            guesses.append(Guess(warp, guess.score, None if guess.landmarks is None else marks, guess.unproven))
    return guesses
