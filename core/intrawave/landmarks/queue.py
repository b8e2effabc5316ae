"""The queue between a landmark finder and the stages that analyse cycles.

A run is a series of landmarks with no loss between them. A finder adds landmarks as it sees them and trusts
them once the signal has borne them out; only trusted ones become cycles.
"""

from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.intake.condition import longest_damage

# The widest μ-window, the landmarks that shape its phase, and the most that a finder adds at once.
CAPACITY = 128
# In cycles: a longer gap about a landmark means that no cycle was seen.
BLIND_GAP = 0.3

LANDMARK = layout(
    position=FLOAT,
    # Set by the ECG finder alone, which judges each beat as it goes.
    beat_odds=FLOAT,
    distance=FLOAT,
    odd_chance=FLOAT,
    hurried=FLAG,
)
LANDMARKS = layout(
    # Serial numbers: first ≤ analysed ≤ trusted ≤ count.
    first=INT,
    analysed=INT,
    trusted=INT,
    count=INT,
    # The run is over, and its last cycles are still to be analysed.
    closing=FLAG,
    # The last run ended because its cycles faded to next to nothing, and none has begun since.
    stopped=FLAG,
    # The closing run followed the hum with which the stream began. What was learnt from it is void.
    mistaken=FLAG,
    # They come from another channel, and this one's finder rests.
    lent=FLAG,
    # The finder's usual interval, or 0 before it has one.
    period=FLOAT,
    # The last landmark ever trusted. A new run starts after it.
    latest=FLOAT,
    items=(LANDMARK, (CAPACITY,)),
)


@kernel
def landmark(landmarks: Struct, serial: int) -> Struct:
    return landmarks.items[serial % CAPACITY]


@kernel
def add(landmarks: Struct, position: float) -> None:
    added = landmark(landmarks, landmarks.count)
    added.position = position
    added.beat_odds = added.distance = added.odd_chance = 0.0
    added.hurried = False
    landmarks.count += 1


@kernel
def trust(landmarks: Struct, count: int) -> None:
    """Trust the landmarks before the serial number `count`."""
    if count > landmarks.trusted:
        landmarks.trusted, landmarks.stopped = count, False
        landmarks.latest = landmark(landmarks, count - 1).position


@kernel
def is_tracking(landmarks: Struct) -> bool:
    return bool(landmarks.trusted > landmarks.first and not landmarks.closing)


@kernel
def close_run(landmarks: Struct) -> None:
    """End the run, and drop what was never trusted."""
    landmarks.count = landmarks.trusted
    landmarks.closing = True


@kernel
def open_run(landmarks: Struct) -> None:
    landmarks.first = landmarks.analysed = landmarks.trusted = landmarks.count
    landmarks.closing = landmarks.mistaken = False


@kernel
def interval_after(landmarks: Struct, serial: int) -> float:
    if landmarks.trusted - landmarks.first < 2:
        return float(landmarks.period)
    serial = min(max(serial, landmarks.first), landmarks.trusted - 2)
    return float(landmark(landmarks, serial + 1).position - landmark(landmarks, serial).position)


@kernel
def is_ready(landmarks: Struct, settings: Struct) -> bool:
    """Whether the next cycle's window has all its landmarks, or never will."""
    waiting = landmarks.trusted - landmarks.analysed
    return bool(waiting > (0 if landmarks.closing else settings.mu // 2))


@kernel
def next_cycle(landmarks: Struct, signal: Struct) -> tuple[float, float]:
    """Move past the next landmark. Returns its position and the interval before it, which is 0 if it lies in a gap."""
    position = landmark(landmarks, landmarks.analysed).position
    interval = interval_after(landmarks, landmarks.analysed - 1)
    landmarks.analysed += 1
    reach = 0.7 * BLIND_GAP * interval
    blind = longest_damage(signal.gaps, position - reach, position + reach) > BLIND_GAP * interval
    return position, 0.0 if blind else interval
