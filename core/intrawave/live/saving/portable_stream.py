"""The part of a stream's state, beyond its channels' own, that means the same in every release."""

from typing import Any

import numpy as np

from intrawave.live.channel import ChannelMonitor
from intrawave.live.findings import Subject
from intrawave.live.together.books import Books
from intrawave.live.together.stream import StreamMonitor
from intrawave.live.watches.watch import HOME, ORIGIN, TOLD
from intrawave.options import MonitorOptions


def portable_stream(stream: StreamMonitor) -> dict[str, Any]:
    """Positions and delays are in samples of the input, and lags in radians."""
    common, voices = stream.phase.common, stream.phase.voices
    return {
        "status": stream.told_state,
        "episodes": stream.books.to_list(),
        "claims": stream.council.to_list(),
        "losses": stream.losses.to_list(),
        "folded": stream.lending.folded,
        "review_at": stream.lending.due,
        "lead": int(common["lead"]),
        "period": float(common["period"]),
        "last_cycle": float(common["cycles"]["position"].max()),
        "delays": [float(voice["delay"]) if voice["joins"] else None for voice in voices],
        "lags": [
            {
                "harmonic": int(lag["harmonic"]),
                "refined": int(lag["watch"]["refined"]),
                "open": bool(lag["watch"]["episode"]["open"]),
                "size": float(lag["watch"]["size"]),
                "home_origin_told": lag["rows"][[HOME, ORIGIN, TOLD], 0].tolist(),
            }
            for lag in stream.phase.lags
        ],
        "known_lags": stream.lags.known,
        "home_lags": stream.lags.home,
    }


def stream_from(options: MonitorOptions, channels: list[ChannelMonitor], saved: dict[str, Any]) -> StreamMonitor:
    """With all but the state of its common phase."""
    books = Books([channel.name for channel in options.channels or ()], saved["episodes"])
    stream = StreamMonitor(options, channels, books)
    stream.told_state, stream.lags.known, stream.lags.home = saved["status"], saved["known_lags"], saved["home_lags"]
    stream.lending.folded, stream.lending.due = saved["folded"], saved["review_at"]
    stream.council.load(saved["claims"])
    stream.losses.load(saved["losses"])
    return stream


def carry_stream_on(stream: StreamMonitor, saved: dict[str, Any]) -> None:
    """The delays, the lags' baselines and the episodes go on. How well each channel does is learnt afresh."""
    common, pace = stream.phase.common, stream.phase.fusions[0]["pace"]
    common["lead"], common["period"], common["now"] = saved["lead"], saved["period"], stream.position
    common["count"], common["cycles"][0]["position"] = saved["last_cycle"] > 0, saved["last_cycle"]
    stream.phase.fusions[0]["outbox"]["known_at"] = stream.position
    for voice, delay in zip(stream.phase.voices, saved["delays"], strict=True):
        voice["delay"], voice["joins"] = delay or 0.0, delay is not None
    for number in stream.lending.folded:
        stream.lending.doubt_lock(number)
    for lag, kept in zip(stream.phase.lags, saved["lags"], strict=True):
        watch = lag["watch"]
        lag["harmonic"], lag["rows"][[HOME, ORIGIN, TOLD], 0] = kept["harmonic"], np.array(kept["home_origin_told"])
        watch["refined"], watch["size"], watch["episode"]["open"] = kept["refined"], kept["size"], kept["open"]
    if common["hearts"]:
        limit = stream.books.told(None, Subject.RATE_LIMIT)
        pace["limits"]["episode"]["open"], pace["limits"]["above"] = bool(limit), bool(limit and limit.cause == "fast")
        pace["irregularity"]["episode"]["open"] = bool(stream.books.told(None, Subject.IRREGULAR))
