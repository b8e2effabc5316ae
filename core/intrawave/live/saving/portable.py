"""The part of a monitor's state that means the same in every release, and how to carry on from it alone."""

from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.fourier import HARMONICS, POINTS
from intrawave.compiled.structs import Struct
from intrawave.live.alerts.episodes import shape_from
from intrawave.live.alerts.narrator import STATE_NAMES, Narrator
from intrawave.live.alerts.wording import values_of
from intrawave.live.driver import Driver
from intrawave.live.watches.baseline import GROUP
from intrawave.live.watches.departure import POOL_MEMORY, POOL_SHARE
from intrawave.live.watches.presence import Condition
from intrawave.live.watches.scatter import FIRST_SPREAD
from intrawave.shape import Shape

_NONLINEARITY = ("baseline", "baseline_degree", "cause", "settled", "stayed")
# The grid starts at −π, and the mean of a window is trend.
_FROM_GRID = np.array([0, *((-1) ** k / POINTS for k in range(1, HARMONICS))], complex)


def mean_shape(driver: Driver, mean: Struct) -> Shape:
    values = mean["signature"] / driver.tracker["settings"]["emphasis"]
    count = driver.state["analysis"]["harmonics"]
    return Shape(np.fft.rfft(mean["size"] * values)[:count] * _FROM_GRID[:count])


def portable_state(driver: Driver, narrator: Narrator) -> dict[str, Any]:
    """Times are in samples of the input."""
    state, scale = driver.state, driver.decimation
    analysis, landmarks = state["analysis"], driver.tracker["landmarks"]
    watch, ready = analysis["watch"], analysis["baseline"]["ready"]
    return {
        "position": driver.position,
        "decimation": scale,
        "status": STATE_NAMES[state["presence"]["state"]],
        "present": bool(driver.tracker["signal"]["present"]),
        "tracked": bool(state["presence"]["tracked"]),
        "period": float(landmarks["period"]) * scale,
        "last_cycle": float(analysis["window"]["position"]) * scale,
        "baseline": mean_shape(driver, analysis["baseline"]["mean"]).to_dict() if ready else None,
        "scatter": float(watch["departure"]["scatter"]["mean"]),
        "changed_to": mean_shape(driver, watch["after"]).to_dict() if watch["changed"] else None,
        "odd_run": bool(watch["by_odd_run"]),
        "changed_cycles": int(watch["stayed"]),
        "nonlinearity": {name: getattr(narrator.nonlinearity.watch, name) for name in _NONLINEARITY},
    }


def carry_on(driver: Driver, narrator: Narrator, saved: dict[str, Any], samples: Floats) -> None:
    """Set up a new driver. It finds the rhythm again in the samples kept, and reports no cycle twice."""
    state, scale, open_kinds = driver.state, driver.decimation, narrator.episodes.open
    signal, analysis, presence = driver.tracker["signal"], state["analysis"], state["presence"]
    signal["taken"] = saved["position"]
    signal["end"], signal["partial_count"] = divmod(saved["position"], scale)
    signal["start"] = signal["resumed"] = signal["filtered"] = signal["end"]
    if len(samples) and saved["present"]:
        step = scale / saved["decimation"]
        wanted = len(samples) - 1 - step * np.arange(min(len(driver.ring), int(len(samples) / step)))[::-1]
        driver.put_back(np.interp(wanted, np.arange(len(samples)), samples))
        signal["present"], signal["start"], signal["least_step"] = True, signal["end"] - len(wanted), np.inf
        signal["held"] = samples[-1]
        signal["partial_sum"] = samples[-1] * signal["partial_count"]
        for hum in (signal["hum_50"], signal["hum_60"]):
            hum["x1"] = hum["x2"] = samples[-1]
    driver.tracker["landmarks"]["period"], driver.tracker["landmarks"]["latest"] = (
        saved["period"] / scale,
        saved["last_cycle"] / scale,
    )
    presence["state"], presence["announced"] = Condition[saved["status"].upper()], saved["position"] > 0
    presence["tracked"], presence["lost"] = saved["tracked"], "signal_lost" in open_kinds
    analysis["odd_rate"]["frequent"] = "odd_cycles" in open_kinds
    for name in _NONLINEARITY:
        setattr(narrator.nonlinearity.watch, name, saved["nonlinearity"][name])

    baseline, changed_to, watch = shape_from(saved["baseline"]), shape_from(saved["changed_to"]), analysis["watch"]
    if baseline is None:
        return
    analysis["baseline"]["ready"], analysis["harmonics"] = True, len(baseline.coefficients)
    _set_mean(driver, analysis["baseline"]["mean"], baseline, 8 * GROUP)
    departure = watch["departure"]
    for mean in ("pool", "earlier_pool"):
        _set_mean(driver, departure[mean], baseline if saved["odd_run"] else changed_to or baseline, POOL_MEMORY)
    scatter = departure["recent_scatter"] = analysis["baseline"]["mean"]["scatter"] = saved["scatter"]
    for name, mean_distance in (("scatter", scatter), ("pool_scatter", POOL_SHARE * scatter)):
        departure[name]["count"], departure[name]["mean"] = 2, mean_distance
        departure[name]["spread"] = FIRST_SPREAD * mean_distance
    if changed_to is not None:
        _set_mean(driver, watch["after"], changed_to, POOL_MEMORY)
        watch["changed"], watch["by_odd_run"], watch["stayed"] = True, saved["odd_run"], saved["changed_cycles"]


def _set_mean(driver: Driver, mean: Struct, shape: Shape, count: int) -> None:
    settings, values = driver.tracker["settings"], values_of(shape)
    values = settings["emphasis"] * (values - settings["levelling"] @ values)
    mean["count"], mean["size"] = count, np.linalg.norm(values)
    mean["signature"] = values / mean["size"]
