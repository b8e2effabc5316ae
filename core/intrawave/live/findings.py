"""What the kernels hand back to Python, one row for each finding."""

from enum import IntEnum

from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import COMPLEX, FLAG, FLOAT, INT, Struct, Structs, layout


class Finding(IntEnum):
    CYCLE = 0
    # These three are about a `Subject`, and have the numbers of the episode's moves.
    CHANGED = 1
    RETURNED = 2
    ADOPTED = 3
    STATUS = 4
    # The mean shape of a block of cycles, on which the nonlinearity is judged.
    BLOCK = 5
    # The baseline was learnt on a wrong lock, and is being learnt again.
    RELEARNING = 6
    # An ECG has shown no beat of late, so its newest samples are to be looked at.
    LULL = 7


class Subject(IntEnum):
    """What a move is about. Of two that raise one kind of alert at one severity, the later is the more urgent."""

    # These are numbers that the change test watches. The first two need no rhythm.
    RMS = 0
    CREST = 1
    OFFSET = 2
    LEVEL = 3
    RATE = 4
    RESIDUAL = 5

    SHAPE = 6
    ST_SHIFT = 7
    ODD_RUN = 8
    ODD_CYCLES = 9
    IRREGULAR = 10
    AMPLITUDE_LIMIT = 11
    RATE_LIMIT = 12
    NONLINEARITY = 13
    SIGNAL = 14
    # How far a channel lags the others.
    LAG = 15


# No step of the pipeline makes more reports than this.
MOST_AT_ONCE = 16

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
    residual=FLOAT,
    st_level=FLOAT,
    odd=FLAG,
    harmonics=INT,
    shape=(COMPLEX, (HARMONICS,)),
    # The baseline beside a changed shape; the variance of each mean coefficient beside a block's.
    other=(COMPLEX, (HARMONICS,)),
    # Of a cycle: the interval to the next, or 0 if that is not known; and whether its window is fit to be judged.
    following=FLOAT,
    fit=FLAG,
    # Of an ECG's beat: the log-odds that it is one, and the chance that it is ventricular.
    beat_odds=FLOAT,
    odd_chance=FLOAT,
    # Of a move.
    subject=INT,
    value=FLOAT,
    usual=FLOAT,
    notable=FLAG,
    # Of a loss: the cycles faded away.
    drifted=FLAG,
)
OUTBOX = layout(count=INT, known_at=INT, has_news=FLAG)


@kernel
def report(outbox: Struct, rows: Structs, finding: int, position: float) -> Struct:
    """The next row, for the caller to fill in."""
    row = rows[outbox.count]
    outbox.count += 1
    outbox.has_news |= finding != Finding.CYCLE.value
    row.finding, row.position, row.known_at = finding, position, outbox.known_at
    return row


@kernel
def report_move(outbox: Struct, rows: Structs, move: int, subject: int, position: float, interval: float) -> Struct:
    row = report(outbox, rows, move, position)
    row.subject, row.interval, row.detail = subject, interval, 0
    row.notable, row.drifted = True, False
    return row
