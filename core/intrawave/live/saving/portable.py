"""The part of a monitor's state that means the same in every release, and how to carry on from it alone."""

from typing import Any

import numpy as np

from intrawave.arrays import Floats
from intrawave.compiled.structs import Struct
from intrawave.live.alerts.narrator import HELD_BACK, STATE_NAMES, Narrator
from intrawave.live.driver import Driver
from intrawave.live.findings import Subject
from intrawave.live.normals.keeper import FIRST_SLACK
from intrawave.live.normals.normal import rate_shift
from intrawave.live.watches.baseline import GROUP
from intrawave.live.watches.presence import Condition
from intrawave.live.watches.rules import RULES
from intrawave.live.watches.st_level import LEARNT
from intrawave.live.watches.variation import POOL
from intrawave.live.watches.watch import HOME, ORIGIN, REFINED, TOLD
from intrawave.live.window.shapes import in_phase_with, shape_from

_NONLINEARITY = ("baseline", "baseline_degree", "cause", "settled", "stayed")


def portable_state(driver: Driver, narrator: Narrator) -> dict[str, Any]:
    """Times are in samples of the input."""
    state, scale = driver.state, driver.decimation
    analysis, landmarks = state["analysis"], driver.tracker["landmarks"]
    form, ready = analysis["form"], analysis["baseline"]["ready"]
    watch, told = form["watch"], {"signature": form["rows"][TOLD], "size": form["size"]}
    return {
        "position": driver.position,
        "decimation": scale,
        "status": STATE_NAMES[state["presence"]["state"]],
        "present": bool(driver.tracker["signal"]["present"]),
        "tracked": bool(state["presence"]["tracked"]),
        "earned": bool(analysis["lock"]["earned"]),
        "period": float(landmarks["period"]) * scale,
        "last_cycle": float(analysis["window"]["position"]) * scale,
        "baseline": driver.mean_shape(analysis["baseline"]["mean"]).to_dict() if ready else None,
        "slack": float(form["slack"]),
        "changed_to": driver.mean_shape(told).to_dict() if watch["episode"]["open"] else None,
        "changed_cycles": int(watch["episode"]["stayed"]),
        "odd_run": False,
        "run_shape": driver.mean_shape(form["run"]["mean"]).to_dict() if form["run"]["episode"]["open"] else None,
        "terms": {term.name: _term(driver, term) for term in RULES if driver.watch(term)[0]["refined"]},
        "form": float(analysis["terms"]["form"]),
        "edge_slips": bool(analysis["terms"]["edge"]["slips"]),
        "st": _st_level(analysis["st"]),
        "normals": narrator.normals.to_dict(),
        "nonlinearity": {name: getattr(narrator.nonlinearity.watch, name) for name in _NONLINEARITY},
    }


def _term(driver: Driver, term: Subject) -> dict[str, float]:
    """The baseline, and what was last told: logs, but for the offset."""
    watch, rows = driver.watch(term)
    shift = rate_shift(term, driver)
    values = {name: float(rows[row, 0] - shift) for name, row in (("home", HOME), ("origin", ORIGIN), ("told", TOLD))}
    return values | {"size": float(watch["size"]), "refined": int(watch["refined"])}


def _st_level(meter: Struct) -> dict[str, Any] | None:
    if meter["learnt"] < LEARNT:
        return None
    return {name: meter[name].tolist() for name in ("home", "told", "farthest", "stands_for_shape", "learnt")}


def carry_on(driver: Driver, narrator: Narrator, saved: dict[str, Any], samples: Floats) -> None:
    """Set up a new driver. It finds the rhythm again in the samples kept, and reports no cycle twice."""
    state, scale, open_kinds = driver.state, driver.decimation, narrator.episodes.open
    signal, analysis, presence = driver.tracker["signal"], state["analysis"], state["presence"]
    signal["taken"] = saved["position"]
    signal["end"], signal["partial_count"] = divmod(saved["position"], scale)
    signal["start"] = signal["resumed"] = signal["filtered"] = signal["end"]
    if len(samples) and saved["present"]:
        step = scale / saved["decimation"]
        wanted = (
            len(samples)
            - 1
            - step * np.arange(min(driver.tracker["settings"]["reach"], int(len(samples) / step)))[::-1]
        )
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
    # The samples that were kept have been judged already.
    analysis["terms"]["stretch_at"] = signal["end"]
    presence["state"], presence["announced"] = Condition[saved["status"].upper()], saved["position"] > 0
    presence["tracked"], presence["lost"] = saved["tracked"], "signal_lost" in open_kinds
    analysis["odd_rate"]["frequent"] = "odd_cycles" in open_kinds
    for name in _NONLINEARITY:
        setattr(narrator.nonlinearity.watch, name, saved["nonlinearity"][name])

    # An ST level that is first read amid a change of shape is no baseline.
    analysis["st"]["learnt"] = HELD_BACK * ("shape_change" in open_kinds)
    for name, value in (saved.get("st") or {}).items():
        analysis["st"][name] = value
    _carry_terms(driver, narrator, saved)
    if (baseline := shape_from(saved["baseline"])) is not None:
        analysis["baseline"]["ready"], analysis["harmonics"] = True, len(baseline.coefficients)
        analysis["lock"]["earned"] = saved.get("earned", not driver.tracker["settings"]["profile"]["earns_lock"])
        driver.set_mean(analysis["baseline"]["mean"], baseline, 2 * GROUP)
        _carry_shape(driver, saved)


def _carry_terms(driver: Driver, narrator: Narrator, saved: dict[str, Any]) -> None:
    """The baselines and the episodes go on. How each term varies is learnt afresh."""
    driver.state["analysis"]["terms"]["form"] = saved.get("form", 0.0)
    driver.state["analysis"]["terms"]["edge"]["slips"] = saved.get("edge_slips", False)
    for name, term in saved.get("terms", {}).items():
        watch, rows = driver.watch(Subject[name])
        shift = rate_shift(Subject[name], driver)
        rows[[HOME, ORIGIN, TOLD], 0] = np.array([term["home"], term["origin"], term["told"]]) + shift
        watch["size"], watch["refined"] = term["size"], term["refined"]
    for subject, claim in narrator.episodes.claims.items():
        if (episode := driver.episode(subject)) is not None:
            episode["open"] = True
        if subject in (Subject.AMPLITUDE_LIMIT, Subject.RATE_LIMIT):
            driver.state["analysis"][f"{subject.name.lower()}s"]["above"] = claim.cause in ("rise", "fast")


def _carry_shape(driver: Driver, saved: dict[str, Any]) -> None:
    analysis, (watch, rows) = driver.state["analysis"], driver.watch(Subject.SHAPE)
    form, baseline = analysis["form"], analysis["baseline"]["mean"]
    watch["refined"], rows[ORIGIN] = REFINED, baseline["signature"]
    driver.allow_slack(saved.get("slack", FIRST_SLACK))
    changed_to, run_shape = shape_from(saved["changed_to"]), shape_from(saved.get("run_shape"))
    if saved["odd_run"]:
        changed_to, run_shape = None, changed_to
    watch["episode"]["open"] = changed_to is not None
    if changed_to is not None:
        told: dict[str, Any] = {}
        driver.set_mean(told, in_phase_with(changed_to, driver.mean_shape(baseline)), 0)
        rows[TOLD] = rows[POOL] = told["signature"] / max(told["signature"] @ baseline["signature"], 0.85)
        watch["size"], form["size"] = np.linalg.norm(rows[TOLD] - rows[ORIGIN]), told["size"]
        watch["episode"]["stayed"] = saved["changed_cycles"]
    if run_shape is not None:
        driver.set_mean(form["run"]["mean"], run_shape, 2 * GROUP)
