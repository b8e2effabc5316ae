"""The queue between a landmark finder and the stages that analyse cycles.

A run is a series of landmarks with no loss between them. A finder adds landmarks as it sees them and trusts
them once the signal has borne them out; only trusted ones become cycles.
"""

from intrawave.jit import kernel
from intrawave.live.records import FLAG, FLOAT, INT, Record, layout

# The widest μ-window, the landmarks that shape its phase, and the most that a finder adds at once.
CAPACITY = 128

LANDMARK = layout(
    position=FLOAT,
    # Set by the ECG finder alone, which judges each beat as it goes.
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
    # The finder's usual interval, or 0 before it has one.
    period=FLOAT,
    # The last landmark ever trusted. A new run starts after it.
    latest=FLOAT,
    items=(LANDMARK, (CAPACITY,)),
)


@kernel
def landmark(landmarks: Record, serial: int) -> Record:
    return landmarks.items[serial % CAPACITY]


@kernel
def add(landmarks: Record, position: float) -> None:
    added = landmark(landmarks, landmarks.count)
    added.position = position
    added.distance = added.odd_chance = 0.0
    added.hurried = False
    landmarks.count += 1


@kernel
def trust(landmarks: Record, count: int) -> None:
    """Trust the landmarks before the serial number `count`."""
    if count > landmarks.trusted:
        landmarks.trusted = count
        landmarks.latest = landmark(landmarks, count - 1).position


@kernel
def is_tracking(landmarks: Record) -> bool:
    return bool(landmarks.trusted > landmarks.first and not landmarks.closing)


@kernel
def close_run(landmarks: Record) -> None:
    """End the run, and drop what was never trusted."""
    landmarks.count = landmarks.trusted
    landmarks.closing = True


@kernel
def open_run(landmarks: Record) -> None:
    landmarks.first = landmarks.analysed = landmarks.trusted = landmarks.count
    landmarks.closing = False
