"""Several channels on one phase, with a shape and an envelope for each."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from intrawave.arrays import Floats
from intrawave.errors import NoRhythmError
from intrawave.offline.choice import Band, choose_fit
from intrawave.offline.common_phase import common_phase
from intrawave.offline.describe import peak_phase
from intrawave.offline.fitting import Settled, folded
from intrawave.offline.record import Record, prepare
from intrawave.offline.result import Extraction, as_sentence, flat_result, result_of
from intrawave.options import FEWEST_SAMPLES_A_CYCLE
from intrawave.subject import Subject


def extract_together(
    subjects: Sequence[Subject], given: Floats | None, band: Band, finish: Callable[[Settled], None]
) -> tuple[Extraction, tuple[str, ...]]:
    """The first channel's result, which holds them all, and the warnings. `finish` has the last word on each fit."""
    records, alone, refusals = _each_alone(subjects, band, is_sought=given is None)
    if not (alone if given is None else records):
        raise NoRhythmError(f"no channel has a rhythm; in {subjects[0].channel!r}, {refusals[0]}")
    notes: list[str] = []
    lead, enveloped = None, set()
    if given is None:
        common = common_phase(list(records.values()), alone)
        phase, lead = common.phase, common.lead
        notes += [f"in {subjects[lead].channel!r}, which leads the phase, {note}" for note in alone[lead].notes]
        # A channel's own fit may have left a jolt out, or be of its RMS envelope.
        records |= {place: alone[place].fit.record for place in common.in_step}
        enveloped = {place for place in common.in_step if alone[place].of_envelope}
    else:
        phase = given
    in_beats = lead is not None and alone[lead].in_beats
    is_fixed = lead is None or alone[lead].at_landmarks
    alone.clear()

    fits = {place: fit for place, record in records.items() if (fit := folded(record, phase, is_sure=place == lead))}
    if not fits:
        raise NoRhythmError("no channel repeats with the given phase")
    origin = 0.0 if is_fixed else peak_phase(fits[min(fits)].coefficients)
    if given is None:
        phase = phase - origin - 2 * np.pi * np.floor((phase[0] - origin) / (2 * np.pi))
    results = {}
    for place, fit in fits.items():
        settled = Settled(fit, in_beats, phase, of_envelope=place in enveloped, given_origin=origin)
        finish(settled)
        results[place] = result_of(settled, subjects[place])

    fullest = max(results.values(), key=lambda result: result.cycles)
    channels = {}
    for place, subject in enumerate(subjects):
        if place not in results:
            why = "does not repeat with the phase" if place in records else f"has no rhythm: {refusals[place]}"
            notes.append(f"the shape of {subject.channel!r} is flat, because it {why}")
        own = results.get(place) or flat_result(subject, fullest)
        channels[subject.channel or ""] = replace(own, frequency=fullest.frequency)
    first = next(iter(channels.values()))
    whole = replace(
        first,
        channels=MappingProxyType(channels),
        lead=None if lead is None else subjects[lead].channel,
        _subject=replace(first._subject, notes=(*first._subject.notes, *map(as_sentence, notes))),
    )
    return whole, tuple(notes)


def _each_alone(
    subjects: Sequence[Subject], band: Band, *, is_sought: bool
) -> tuple[dict[int, Record], dict[int, Settled], dict[int, str]]:
    """By place: the channels that vary, the fits of those with a rhythm of their own, and why the others have none."""
    records, alone, refusals = {}, {}, {}
    for place, subject in enumerate(subjects):
        try:
            records[place] = prepare(subject.samples)
            if is_sought:
                alone[place] = _rhythm_of(records[place], subject, band)
        except NoRhythmError as error:
            refusals[place] = str(error)
    return records, alone, refusals


def _rhythm_of(record: Record, subject: Subject, band: Band) -> Settled:
    settled = choose_fit(record, subject.fs, subject.profile, band)
    # Resampling makes a slow channel's noise smooth enough to pass for a wave.
    own_fs = subject.own_fs or subject.fs
    if own_fs < subject.fs and settled.rate * subject.fs * FEWEST_SAMPLES_A_CYCLE > own_fs:
        raise NoRhythmError(f"a cycle has fewer than {FEWEST_SAMPLES_A_CYCLE} of the samples taken at {own_fs:g} Hz")
    return settled
