"""One phase for several channels, from the phase that each has alone.

The lead is the channel under whose phase most of all the channels repeats. Those that keep step with it, each at its
own lag, then vote on the phase at every moment, by how closely they fix it there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intrawave.arrays import Complexes, Floats
from intrawave.offline import grid
from intrawave.offline.coherence import coherence, cycle_bands
from intrawave.offline.fitting import Settled
from intrawave.offline.record import FEWEST_CYCLES, Record

# Two phases keep step if the mean of their difference, as a unit vector, is this long.
_IN_STEP = 0.7
# Without cycles in common, they do if their rates are within this share.
_ALIKE = 0.2
# A cycle is lost if its wave stands out by less than this share of what is usual, unless by as much as the second.
_LOST, _CLEAR = 0.2, 4.0
# Fewer odd cycles than half of this many are no loss.
_ODD_CYCLES = 5
# The phase is doubted for this many cycles on each side of a loss.
_MARGIN = 2
# A beat's place is exact, and another channel's beats lag by a time that varies. So these only bridge.
_BRIDGING = 1e-3
# Where every channel is lost, the lead's guess stands.
_LAST_RESORT = 1e-9
# The phase rises by at least this share of its mean rate.
_SLOWEST = 0.05


@dataclass(frozen=True, slots=True)
class CommonPhase:
    phase: Floats
    """In radians, with the lead's origin."""
    lead: int
    in_step: frozenset[int]
    """The channels whose own phase took part, with the lead."""


def common_phase(records: Sequence[Record], alone: dict[int, Settled]) -> CommonPhase:
    """`alone` has the fits of the channels that show a rhythm by themselves, by their places."""
    lead = _lead_of(records, alone)
    turns, weights = _votes_of(alone[lead])
    votes: Complexes = weights + _LAST_RESORT * weights.max() + 0j
    in_step = {lead}
    for place, settled in alone.items():
        if place == lead:
            continue
        own_turns, own_weights = _votes_of(settled)
        ahead = np.exp(2j * np.pi * (own_turns - turns))
        both = (weights > 0) & (own_weights > 0)
        if np.count_nonzero(both) >= FEWEST_CYCLES * settled.fit.usual_period:
            lag = ahead[both].mean()
        else:
            lag = ahead[np.argmax(own_weights > 0)] * (abs(settled.rate / alone[lead].rate - 1) < _ALIKE)
        if abs(lag) >= _IN_STEP and own_weights.any():
            in_step.add(place)
            if alone[lead].in_beats or settled.in_beats:
                own_weights *= _BRIDGING * min(1, weights.max() / own_weights.max())
            votes += own_weights * ahead * (abs(lag) / lag)
    phase = 2 * np.pi * turns + np.unwrap(np.angle(votes)) - alone[lead].origin
    creep = _SLOWEST * (phase[-1] - phase[0]) * np.linspace(0, 1, len(phase))
    return CommonPhase(np.maximum.accumulate(phase - creep) + creep, lead, frozenset(in_step))


def _lead_of(records: Sequence[Record], alone: dict[int, Settled]) -> int:
    """A heart's beats come before any other rhythm, such as the breath that sways every channel."""
    hearts = {place: settled for place, settled in alone.items() if settled.by_finder}
    candidates = hearts or alone
    if len(candidates) == 1:
        return next(iter(candidates))
    warps = {place: _warp_of(settled) for place, settled in candidates.items()}
    shares = dict.fromkeys(candidates, 0.0)
    for record in records:
        signal = grid.Averager(record.values)
        for place, warp in warps.items():
            found = coherence(cycle_bands(signal, warp))
            repeating = max(float(found.repeating.sum()), 0)
            shares[place] += repeating / (repeating + found.scattered.sum() + 1e-300)
    return max(shares, key=lambda place: shares[place])


def _warp_of(settled: Settled) -> Floats:
    turns = np.maximum.accumulate(settled.fit.evaluate()[0])
    return grid.warp_through(np.arange(len(turns), dtype=float), turns, -1, len(turns))


def _votes_of(settled: Settled) -> tuple[Floats, Floats]:
    """At each sample: the phase in cycles, and a weight that goes as its precision, or is 0 where it is lost."""
    fit = settled.fit
    turns, _, trend, wave = fit.evaluate()
    present, edges = fit.record.present, np.unique(fit.starts)

    def means(values: Floats) -> Floats:
        return np.add.reduceat(values * present, edges[:-1]) / np.diff(edges)

    held = means(np.ones(len(wave))) > 0.5
    residual = means((fit.record.values - trend - wave) ** 2)
    usual_residual = np.median(residual[held]) if held.any() else 0.0
    clarity = held * means(wave**2) / (np.maximum(residual, usual_residual) + 1e-12)
    clarity = np.median(_around(clarity, _ODD_CYCLES // 2), axis=1) * held
    usual = np.quantile(clarity[held], 0.75) if held.any() else 0.0
    is_sound = _around(clarity, _MARGIN).min(axis=1) > min(_LOST * usual, _CLEAR)
    power = np.abs(fit.coefficients) ** 2
    sharpness = np.arange(1, len(power) + 1) ** 2 @ power / (power.sum() + 1e-300)
    weights = sharpness * (clarity * is_sound + 1e-12 * (not is_sound.any()))
    return turns, np.interp(np.arange(len(turns)), (edges[1:] + edges[:-1]) / 2, weights)


def _around(values: Floats, reach: int) -> Floats:
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)
