"""What the report calls things."""

from intrawave.events import AlertKind, Reason, State
from intrawave_command.outputs.report.survey import Episode
from intrawave_command.outputs.scales import time_unit

KINDS: dict[AlertKind, str] = {
    "shape_change": "Shape change",
    "nonlinearity": "Nonlinearity",
    "odd_cycles": "Odd cycles",
    "signal_lost": "Signal lost",
}
STATES: dict[State, str] = {
    "tracking": "tracking",
    "learning": "learning",
    "noisy": "noisy",
    "clipped": "clipped",
    "no_rhythm": "no rhythm",
    "flat": "flat",
    "gap": "missing",
}
ENDINGS: dict[Reason | None, str] = {
    "returned": "returned",
    "adopted": "became the baseline",
    "superseded": "changed again",
    "ended": "still open at the end",
}


def name_of(episode: Episode) -> str:
    return f"{KINDS[episode.kind]} {episode.firing.episode}"


def anchor(kind: AlertKind, number: int) -> str:
    return f"{kind}-{number}"


def link_to(episode: Episode) -> str:
    return "#" + anchor(episode.kind, episode.firing.episode)


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if not minutes:
        name, unit = time_unit(seconds or 1)
        return f"{float(f'{seconds / unit:.3g}'):g} {name}"
    if minutes < 60:
        return f"{minutes} min" + f" {rest} s" * bool(rest)
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h" + f" {minutes} min" * bool(minutes)


def percent(share: float) -> str:
    """Rounding never turns some into none or all."""
    return "<0.1%" if 0 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 - 1e-9 else f"{share:.1%}"
