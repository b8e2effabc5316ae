"""The life of an episode, whatever it is about.

closed ── `begin` ──▶ open ── `begin` again, for a further change ──▶ open
open ── back to normal for `hold` cycles ──▶ closed, returned
open ── has stayed for `adopt_after` ──▶ closed, adopted
"""

from enum import IntEnum

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout

# After an episode of fewer holds or seconds than these, one that comes within twice as long is a relapse. Each relapse
# doubles the hold, so a flood is one episode.
BRIEF_HOLDS, BRIEF_SECONDS = 2, 30.0


class Move(IntEnum):
    NONE = 0
    CHANGED = 1
    RETURNED = 2
    ADOPTED = 3


EPISODE = layout(
    open=FLAG,
    # Cycles and working samples away from normal since the latest change, and cycles in a row back to normal.
    stayed=INT,
    stayed_for=FLOAT,
    home=INT,
    home_since=FLOAT,
    began=FLOAT,
    doublings=INT,
    # Counts down the cycles in which a new episode is a relapse.
    probation=INT,
    # When the latest move happened.
    moved_at=FLOAT,
)


@kernel
def begin(episode: Struct, onset: float) -> Move:
    if not episode.open:
        episode.doublings = min(episode.doublings + 1, 16) if episode.probation else 0
        episode.began = onset
    episode.open, episode.moved_at = True, onset
    episode.home = episode.stayed = 0
    episode.stayed_for = 0.0
    return Move.CHANGED


@kernel
def go_on(episode: Struct, is_home: bool, position: float, interval: float, may_adopt: bool, settings: Struct) -> Move:
    """Count one cycle."""
    profile = settings.profile
    if not episode.open:
        episode.probation = max(0, episode.probation - 1)
        return Move.NONE
    if not is_home:
        episode.home, episode.stayed, episode.stayed_for = 0, episode.stayed + 1, episode.stayed_for + interval
        if not may_adopt or episode.stayed < settings.adoption_cycles or episode.stayed_for < settings.adoption_span:
            return Move.NONE
        episode.open, episode.moved_at, episode.probation = False, position, 0
        return Move.ADOPTED
    episode.home_since = episode.home_since if episode.home else position
    episode.home += 1
    hold = min(max(profile.shortest_hold, (settings.mu + 1) // 2) << episode.doublings, profile.longest_hold)
    if episode.home < hold:
        return Move.NONE
    episode.open, episode.moved_at = False, episode.home_since
    brief = max(BRIEF_HOLDS * profile.shortest_hold * interval, BRIEF_SECONDS * settings.rate)
    is_brief = episode.moved_at - episode.began < brief
    episode.probation = min(max(int(2 * brief / interval), 2 * hold), profile.longest_hold) * is_brief
    return Move.RETURNED


@kernel
def close(episode: Struct) -> None:
    episode.open, episode.probation, episode.home = False, 0, 0
