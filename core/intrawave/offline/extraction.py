"""One shape from a whole record."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from intrawave.arrays import Floats, as_samples
from intrawave.errors import InputError, NoRhythmError
from intrawave.offline.channels import extract_together
from intrawave.offline.choice import choose_fit
from intrawave.offline.fitting import Settled, fit_with_phase
from intrawave.offline.harmonics import MOST_HARMONICS
from intrawave.offline.record import FEWEST_CYCLES, prepare
from intrawave.offline.result import Extraction, result_of
from intrawave.options import Profile, checked_frequency_range, checked_number, checked_profile
from intrawave.readers import Recording
from intrawave.readers.naming import Channels
from intrawave.subject import Subject, subject_of, subjects_of

# A given phase may run faster than one that is searched for, down to this many samples a cycle.
_FEWEST_SAMPLES_IF_GIVEN = 4
# Beyond this many radians, float64 no longer holds a phase to a millionth of a cycle.
_LARGEST_PHASE = 1e10


def extract(
    samples: ArrayLike | Recording,
    *,
    fs: float | None = None,
    phase: ArrayLike | None = None,
    harmonics: int | None = None,
    profile: Profile = "auto",
    frequency_range: tuple[float, float] | None = None,
    channels: Channels | None = None,
) -> Extraction:
    """Fit `samples ≈ envelope · shape(phase) + trend`, by Hou and Shi's Algorithm 1 and least squares.

    Args:
        samples: One channel: an array, a `Recording` or a pandas Series. NaN, infinite and masked values are
            missing, and so are the rows that a time index skips.
        fs: The sampling rate in Hz. An array needs it, and so does a Series whose index holds no times.
        phase: θ in radians for each sample, unwrapped, if it is known. Otherwise it is found, with θ = 0 at
            the shape's highest peak, or at the QRS complex or systolic peak under those profiles.
        harmonics: How many to keep. Otherwise the data decide.
        profile: `auto` for any signal, `ecg`, or `pulse` for PPG and blood pressure.
        frequency_range: The lowest and highest rate of cycles in Hz, to choose among several rhythms.
        channels: For an array of shape (samples, channels) or a DataFrame: names, or mappings with a `name` and
            perhaps a `profile` and a `unit`; for a DataFrame, also "all". They share one phase. The result is the
            first one's, and has them all in `channels` and `shapes`.

    Warns:
        UserWarning: The rate is doubtful, rests on a part of the record, or is that of the signal's RMS envelope.

    Raises:
        NoRhythmError: The signal is flat, too short or mere noise.
        InputError: The samples or an option cannot be used.

    >>> theta = 2 * np.pi * 3 * np.arange(2000) / 200
    >>> noise = np.random.default_rng(0).normal(0, 0.05, 2000)
    >>> result = extract(np.cos(theta) + 0.3 * np.cos(3 * theta) + noise, fs=200)
    >>> round(result.frequency, 2), round(result.nonlinearity.index, 2), round(result.explained, 2)
    (3.0, 0.29, 1.0)
    """
    if channels is None:
        subject = subject_of(samples, fs, keep_rows=phase is not None).under(profile)
        result, notes = _extract(subject, phase, harmonics, frequency_range)
    else:
        subjects = subjects_of(samples, fs, channels, checked_profile(profile), keep_rows=phase is not None)
        result, notes = extract_several(subjects, phase, harmonics, frequency_range)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return result


def extract_with_notes(
    samples: ArrayLike,
    *,
    fs: float,
    phase: ArrayLike | None = None,
    harmonics: int | None = None,
    profile: Profile = "auto",
    frequency_range: tuple[float, float] | None = None,
    channels: Channels | None = None,
) -> tuple[Extraction, tuple[str, ...]]:
    """`extract`, with its warnings returned, for callers that report them in their own way."""
    if channels is not None:
        return extract_several(subjects_of(samples, fs, channels, profile), phase, harmonics, frequency_range)
    return _extract(subject_of(samples, fs).under(profile), phase, harmonics, frequency_range)


def _extract(
    subject: Subject, phase: ArrayLike | None, harmonics: object, frequency_range: object
) -> tuple[Extraction, tuple[str, ...]]:
    count = _checked_harmonics(harmonics)
    settled = settle(subject, phase, frequency_range)
    _fix_harmonics(count, settled)
    return result_of(settled, subject), settled.notes


def extract_several(
    subjects: Sequence[Subject],
    phase: ArrayLike | None = None,
    harmonics: object = None,
    frequency_range: object = None,
) -> tuple[Extraction, tuple[str, ...]]:
    """As `extract_with_notes`, for channels that have been read already."""
    count, band = _checked_harmonics(harmonics), checked_frequency_range(frequency_range, subjects[0].fs)
    given = None if phase is None else _checked_phase(phase, len(subjects[0].samples))
    if given is not None:
        _check_span(given)
    return extract_together(subjects, given, band, partial(_fix_harmonics, count))


def _fix_harmonics(count: int | None, settled: Settled) -> None:
    if count is not None:
        if count > settled.fit.limit:
            raise InputError(
                f"harmonics must be at most {settled.fit.limit} for cycles of {settled.fit.usual_period:.0f} "
                f"samples, not {count}: higher ones lie beyond half the sampling rate"
            )
        settled.fit.fix_harmonics(count)


def settle(subject: Subject, phase: ArrayLike | None, frequency_range: object) -> Settled:
    """Check what the caller gave and fit it."""
    band = checked_frequency_range(frequency_range, subject.fs)
    given = None if phase is None else _checked_phase(phase, len(subject.samples))
    record = prepare(subject.samples)
    if given is None:
        return choose_fit(record, subject.fs, subject.profile, band)
    _check_span(given)
    return fit_with_phase(record, given)


def _check_span(given: Floats) -> None:
    if given[-1] - given[0] < 2 * np.pi * (FEWEST_CYCLES - 0.5):
        raise NoRhythmError(
            f"the phase spans {(given[-1] - given[0]) / (2 * np.pi):.2g} cycles, and a shape needs {FEWEST_CYCLES}; "
            "is it in radians?"
        )


def _checked_harmonics(harmonics: object) -> int | None:
    if harmonics is None:
        return None
    count = checked_number("harmonics", harmonics, 1, MOST_HARMONICS)
    if not count.is_integer():
        raise InputError(f"harmonics must be a whole number, not {harmonics!r}")
    return int(count)


def _checked_phase(phase: ArrayLike, length: int) -> Floats:
    values = as_samples(phase, "phase").copy()
    if len(values) != length:
        raise InputError(f"phase must have one value a sample: it has {len(values)}, for {length} samples")
    if not (np.abs(values) <= _LARGEST_PHASE).all():
        raise InputError(f"phase must be finite and below {_LARGEST_PHASE:g} radians, even where a sample is missing")
    steps = np.diff(values)
    if (steps <= 0).any():
        place = int(np.argmax(steps <= 0)) + 1
        raise InputError(f"phase must rise, but does not at sample {place}; if it is wrapped, use numpy.unwrap")
    if length > 1 and steps.mean() > 2 * np.pi / _FEWEST_SAMPLES_IF_GIVEN:
        raise InputError(
            f"phase gives {2 * np.pi / steps.mean():.2g} samples a cycle, and {_FEWEST_SAMPLES_IF_GIVEN} are needed; "
            "is it in radians?"
        )
    return values
