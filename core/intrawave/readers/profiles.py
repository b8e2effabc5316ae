"""The profile that a channel's name asks for."""

import re
from collections.abc import Sequence

from intrawave.options import Profile

_ECG = re.compile(r"\b(e[ck]g|ml ?(i{1,3}|[123])|mcl ?[1-6]?|a ?v[rlf]|iii?|c[cmsb] ?[1-6]|lead (i|v ?[1-6]?))\b")
# Also a current and a voltage, so these count only in millivolts or beside a lead that is unmistakable.
_ECG_OR_MAINS = re.compile(r"i|m?v ?[1-9]?r?")
_PULSE = re.compile(r"\b(pleth\w*|ppg|abp|art|bvp|pap|ibp|(arterial|blood) pressure)\b")
# What a device derives from a wave is no wave.
_DERIVED = re.compile(r"\b(hr|rate|bpm|rr|resp\w*|quality|status|sys\w*|dia\w*|mean)\b")
_HEART_UNITS = ("mv", "uv", "µv", "μv")


def profile_of(name: str, unit: str | None = None, siblings: Sequence[str] = ()) -> Profile:
    words = _words(name)
    if _DERIVED.search(words):
        return "auto"
    if _ECG.search(words):
        return "ecg"
    among_leads = (unit or "").lower() in _HEART_UNITS or any(_ECG.search(_words(other)) for other in siblings)
    if among_leads and words != "mv" and _ECG_OR_MAINS.fullmatch(words):
        return "ecg"
    return "pulse" if _PULSE.search(words) else "auto"


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))
