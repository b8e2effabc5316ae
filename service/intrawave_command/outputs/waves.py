"""How the results of an extraction add up to the signal."""

from collections.abc import Sequence

from intrawave import Extraction
from intrawave.arrays import Floats


def wave_of(result: Extraction) -> Floats:
    """envelope · shape(phase)."""
    return result.fitted - result.trend


def others_of(result: Extraction, results: Sequence[Extraction]) -> Floats | float:
    """What was taken from the signal before `result` was fitted: the other waves, each about its mean."""
    others = (other for other in results if other is not result)
    return sum(wave_of(other) - float(other.shape.coefficients[0].real) * other.envelope for other in others)


def whole_fit(results: Sequence[Extraction]) -> Floats:
    return results[0].fitted + others_of(results[0], results)
