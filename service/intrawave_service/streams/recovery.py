"""Bringing a stream back from the store."""

import json
from typing import NamedTuple

from intrawave_service.protocol.inputs import End
from intrawave_service.protocol.limits import LARGEST_PAGE
from intrawave_service.state import entries
from intrawave_service.state.alerts import close_episodes
from intrawave_service.state.diagnostics import report_damage
from intrawave_service.state.episodes import Episodes
from intrawave_service.state.metadata import Metadata, tombstone, unpack
from intrawave_service.state.sealing import DamagedError
from intrawave_service.state.stream import StreamState
from intrawave_service.store.interface import AlertFilter, Store, Version
from intrawave_service.streams.owned import StreamResources


class Found(NamedTuple):
    version: Version
    state: StreamState | None
    """None if the stream is unknown or deleted."""
    episodes: Episodes


async def recover(store: Store, resources: StreamResources, name: str) -> Found:
    """Nothing is written, unless the stream is beyond repair."""
    stored = await store.load(name)
    try:
        if (snapshot := stored.snapshot) is None:
            return Found(stored.version, None, Episodes())
        if snapshot.deleted:
            return Found(stored.version, None, unpack(snapshot).metadata.episodes)
        state = await resources.off_loop(lambda: StreamState.recover(name, snapshot, stored, resources.counters))
        return Found(stored.version, state, state.metadata.episodes)
    except DamagedError:
        report_damage(name, resources.counters, "both parts of its snapshot are damaged, so it starts anew")
    episodes = await write_off_unread(store, name, stored.version)
    return Found((await store.load(name)).version, None, episodes)


async def write_off(store: Store, name: str, version: Version, episodes: Episodes) -> None:
    """Delete a stream that has no monitor to end its episodes."""
    log = store.claim(name, version)
    log.append(entries.encode(End()), close_episodes(name, Metadata(episodes=episodes), episodes.open, 0.0))
    log.save(tombstone(episodes))
    await log.sync(hurry=True)


async def write_off_unread(store: Store, name: str, version: Version) -> Episodes:
    """Delete a stream whose snapshot cannot be read. Its alerts say which of its episodes are open."""
    episodes, cursor, wanted = Episodes(), 0, AlertFilter(streams=frozenset([name]))
    await store.last_alert()
    while (page := await store.alerts(cursor, LARGEST_PAGE, wanted)).alerts:
        for alert in page.alerts:
            episodes.note(json.loads(alert.document))
        cursor = page.cursor
    await write_off(store, name, version, episodes)
    return episodes
