"""The channels that a caller asks for among a source's columns, as a monitor takes them."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, Literal

from intrawave.errors import InputError
from intrawave.options import (
    LONGEST_CHANNEL_NAME,
    LONGEST_UNIT,
    MOST_CHANNELS,
    Channel,
    Profile,
    checked_channels,
    checked_fs,
)
from intrawave.readers.profiles import profile_of

Channels = Literal["all"] | Iterable[str | int | Mapping[str, Any]]
# A channel as it was asked for: a `name` or a number, and perhaps a `profile` and a `unit`.
Asked = dict[str, Any]

# What the readers and pandas call a column that has no name of its own.
_UNNAMED = re.compile(r"((column|channel|signal) ?)?\d*|left|right|audio|.*\[\d+\]")


def asked_for(channels: object) -> list[Asked] | None:
    """None is all that there are."""
    if isinstance(channels, str) and channels == "all":
        return None
    if isinstance(channels, str | bytes | Mapping) or not isinstance(channels, Iterable):
        raise InputError(f'channels must be a list, such as ["V", "I"], or "all", not {channels!r:.60}')
    listed = list(itertools.islice(channels, MOST_CHANNELS + 1))
    if not 1 <= len(listed) <= MOST_CHANNELS:
        raise InputError(f"channels must name from 1 to {MOST_CHANNELS} channels")
    asked = [dict(each) if isinstance(each, Mapping) else {"name": each} for each in listed]
    for name in (each.get("name") for each in asked):
        if isinstance(name, bool) or not isinstance(name, str | Integral):
            raise InputError(f"each channel needs a name or a number, not {name!r:.60}")
    return asked


def check_count(count: int) -> None:
    if count > MOST_CHANNELS:
        raise InputError(
            f"there are {count:,} channels, and at most {MOST_CHANNELS} can be taken together; "
            "choose among them with --channels (channels= in Python)"
        )


def located(asked: Sequence[Asked], names: Sequence[str], find: Callable[[Any], int]) -> tuple[list[int], list[str]]:
    """The column of each channel, and its name. Columns without names take the channels' own, if they are as many."""
    fit, wanted = fit_names(names), [each["name"] for each in asked]
    are_new = all(isinstance(name, str) and not _UNNAMED.fullmatch(name.lower()) for name in wanted)
    if are_new and len(wanted) == len(names) and all(map(_UNNAMED.fullmatch, names)):
        return list(range(len(names))), wanted
    places = [fit.index(name) if name in fit and name not in names else find(name) for name in wanted]
    if twice := [place for place in places if places.count(place) > 1]:
        raise InputError(f"the channel {fit[twice[0]]!r} is asked for twice")
    return places, [fit[place] for place in places]


def fit_names(names: Sequence[str]) -> list[str]:
    """Names that a monitor takes, and all different. One that is fit already stays."""
    plain = [_fit_name(name) or f"channel {place}" for place, name in enumerate(names)]
    taken, fit = set(plain), {}
    for name in plain:
        if name in fit:
            numbered = (_fit_name(f"{name} {number}") for number in itertools.count(2))
            name = next(other for other in numbered if other not in taken)
            taken.add(name)
        fit[name] = name
    return list(fit)


def _fit_name(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    name = re.sub(r" *[,:][,: ]*", " ", name).strip()
    # Long names tend to differ at their ends.
    half = LONGEST_CHANNEL_NAME // 2
    return name if len(name) <= LONGEST_CHANNEL_NAME else f"{name[: half - 1]}…{name[-half:]}"


def channel_of(
    asked: Asked, name: str, unit: str | None, rates: Iterable[float], profile: Profile | None, siblings: Sequence[str]
) -> Channel:
    """What was not asked for is `profile` and the column's `unit`. Without a profile, the name and `rates` decide."""
    own_unit = unit and "".join(filter(str.isprintable, unit)).replace(",", ".")[:LONGEST_UNIT]
    given = {key: value for key, value in asked.items() if value is not None}
    fields = {"unit": own_unit} | given | {"name": name}
    (channel,) = checked_channels([fields], profile or "auto") or ()
    if profile or "profile" in given:
        return channel
    named = profile_of(name, channel.unit, siblings)
    try:
        for fs in rates:
            checked_fs(fs, named)
    except InputError:
        return channel
    return channel._replace(profile=named)
