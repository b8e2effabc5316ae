"""Numbers as a message gives them."""

import math


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else "1 s"
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def quantity(value: float, unit: str | None, beside: float | None = None) -> str:
    """With three digits, or as many more as tell it from the value `beside` it."""
    digits = 3
    if beside is not None and value != beside and value:
        digits = min(max(3, math.ceil(math.log10(abs(value / (value - beside)))) + 2), 9)
    rounded = float(f"{value:.{digits}g}")
    number = f"{rounded:,.{digits}g}" if not 10**digits <= abs(rounded) < 1e9 else f"{rounded:,.0f}"
    return f"{number} {unit}" if unit else number


def from_to(usual: float, value: float, unit: str | None) -> str:
    """Such as "fell from 325 V to 231 V"."""
    way = "rose" if value > usual else "fell"
    return f"{way} from {quantity(usual, unit, value)} to {quantity(value, unit, usual)}"


def counted(count: int, plural: str) -> str:
    return f"{count} {plural.removesuffix('s') if count == 1 else plural}"
