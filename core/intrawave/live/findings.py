"""What the kernels hand back to Python, one row for each finding."""

from enum import IntEnum

from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import COMPLEX, FLAG, FLOAT, INT, Struct, Structs, layout


class Finding(IntEnum):
    CYCLE = 0
    STATUS = 1
    SHAPE_CHANGED = 2
    SHAPE_RETURNED = 3
    SHAPE_ADOPTED = 4
    ODD_FREQUENT = 5
    ODD_RARE = 6
    SIGNAL_LOST = 7
    SIGNAL_BACK = 8
    # The mean shape of a block of cycles, on which the nonlinearity is judged.
    BLOCK = 9
    # The baseline was learnt on a wrong lock, and is being learnt again.
    RELEARNING = 10


# No step of the pipeline makes more reports than this.
MOST_AT_ONCE = 8

REPORT = layout(
    finding=INT,
    position=FLOAT,
    # Raw samples taken when it was known.
    known_at=INT,
    # The state of a status or the cause of a loss, or how many cycles a finding rests on.
    detail=INT,
    interval=FLOAT,
    amplitude=FLOAT,
    # Of a block: the standard error of its index.
    distance=FLOAT,
    nonlinearity=FLOAT,
    odd=FLAG,
    harmonics=INT,
    shape=(COMPLEX, (HARMONICS,)),
    # The baseline beside a changed shape; the variance of each mean coefficient beside a block's.
    other=(COMPLEX, (HARMONICS,)),
)
OUTBOX = layout(count=INT, known_at=INT)


@kernel
def report(outbox: Struct, rows: Structs, finding: Finding, position: float) -> Struct:
    """The next row, for the caller to fill in."""
    row = rows[outbox.count]
    outbox.count += 1
    row.finding, row.position, row.known_at = finding.value, position, outbox.known_at
    return row
