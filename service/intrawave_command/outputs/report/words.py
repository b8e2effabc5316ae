"""What the report calls things."""

from intrawave.events import AlertKind, Cause, Figure, Reason, State
from intrawave.plots.scales import time_unit
from intrawave_command.outputs.findings import Episode

KINDS: dict[AlertKind, str] = {
    "shape_change": "Shape change",
    "nonlinearity": "Nonlinearity",
    "odd_cycles": "Odd cycles",
    "level_change": "Level change",
    "rate_change": "Rate change",
    "residual_change": "Residual change",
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
    channel = episode.firing.channel
    return f"{KINDS[episode.kind]} {episode.firing.episode}" + f" in {channel}" * bool(channel)


def cause_in_words(cause: Cause) -> str:
    return {"st_shift": "ST shift", "odd_run": "run of odd beats"}.get(cause, cause)


def figure_in_words(figure: Figure) -> tuple[str, str, str]:
    """Its name, its value, and what that usually is."""

    def amount(value: float) -> str:
        return f"{float(f'{value:.4g}'):g}".replace("-", "−") + (f" {figure['unit']}" if figure["unit"] else "")

    usual = "" if figure["usual"] is None else f"usually {amount(figure['usual'])}"
    return figure["name"].replace("_", " "), amount(figure["value"]), usual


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
