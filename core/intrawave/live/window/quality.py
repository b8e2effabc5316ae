"""Whether a window is fit to be judged: gaps, clipping and noise are not changes of shape."""

import math

from intrawave.arrays import Floats
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import FLAG, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY, dot, running_share
from intrawave.intake.condition import longest_damage
from intrawave.intake.ring import Trace
from intrawave.landmarks.queue import landmark
from intrawave.live.window.signature import separation

# In cycles: a longer gap spoils a window.
HARMLESS_GAP = 0.03
# Clipping bends a shape by less than this; a window farther from the baseline has changed for another reason.
CLIPPING_DISTANCE = 0.8
# A window is noisy when what its SVD leaves, as a share of its size, is above this and this many times the usual.
LEAST_NOISE, NOISE_RATIO = 0.25, 2.5
# In windows: those seen before any is called noisy, the memory of the usual noise, and that of the shares below.
FEWEST_WINDOWS, NOISE_MEMORY, TROUBLE_MEMORY = 8, 200.0, 6.0
# The shares of recent windows at which the states `noisy` and `clipped` begin and end.
TROUBLE_BEGINS, TROUBLE_ENDS = 0.55, 0.1
# Above this share of noisy windows, those between them are suspect too. The onset of a change stays below it.
RESTLESS = 0.35
# Where noise bends the shape, it can do so for many windows by this many times what their SVD leaves.
BEND = 5.0
# The trend that is taken off a window follows a sudden move of the mean to within about this share of it.
JOLT_SHARE = 0.15

QUALITY = layout(
    windows=INT,
    usual_noise=FLOAT,
    noisy_share=FLOAT,
    # The last window had a gap that matters.
    broken=FLAG,
    clipped=FLAG,
    clipped_share=FLOAT,
    # A signal that was flat-topped when its baseline was taken is so by nature.
    flat_topped=FLAG,
)


@kernel
def is_clean(quality: Struct, landmarks: Struct, serial: int, residual: float, settings: Struct) -> bool:
    """False for a heart's window that is bent by an odd beat, or by movement, which can pass for a change."""
    for member in range(max(serial - 1, landmarks.first), min(serial + 2, landmarks.trusted)):
        if landmark(landmarks, member).odd_chance > 0.5:
            return False
    quality.windows += 1
    noise, known = math.sqrt(residual), quality.windows > FEWEST_WINDOWS
    noisy = known and noise > max(LEAST_NOISE, NOISE_RATIO * quality.usual_noise)
    # The jumps in a smooth wave have become gaps.
    troubled = noisy or (quality.broken and settings.profile.is_smooth)
    quality.noisy_share += (troubled - quality.noisy_share) / TROUBLE_MEMORY
    noise = min(noise, 2 * quality.usual_noise + 0.01) if known else noise
    quality.usual_noise += running_share(quality.windows, NOISE_MEMORY) * (noise - quality.usual_noise)
    # In other signals noise averages out.
    return not (settings.profile.noise_bends_shape and (noisy or quality.noisy_share > RESTLESS))


@kernel
def most_bend(quality: Struct, settings: Struct) -> float:
    """How far the usual noise can move the mean of many windows."""
    return float(min(BEND * quality.usual_noise, 1.0) * settings.profile.noise_bends_shape)


@kernel
def jolt_of(means: Floats, shape: Floats) -> float:
    """The share of a cycle's power that a move of the mean, to it or from it, may leave behind in it."""
    middle = len(means) // 2
    move = max(abs(means[middle] - means[middle - 1]), abs(means[middle + 1] - means[middle]))
    return float((JOLT_SHARE * move) ** 2 * len(shape) / (dot(shape, shape) + TINY))


@kernel
def is_whole(quality: Struct, position: float, interval: float, trace: Trace) -> bool:
    """Whether the window about a position has no gap that matters. Notes if it is clipped."""
    # The window's outermost fifth of a cycle has next to no weight.
    reach = (trace.settings.mu / 2 - 0.2) * interval
    quality.clipped = longest_damage(trace.signal.clips, position - reach, position + reach) > 0
    quality.clipped_share += (quality.clipped - quality.clipped_share) / TROUBLE_MEMORY
    quality.broken = longest_damage(trace.signal.gaps, position - reach, position + reach) > HARMLESS_GAP * interval
    return not quality.broken


@kernel
def is_bent_by_clipping(quality: Struct, window: Struct, baseline: Struct, settings: Struct) -> bool:
    if quality.clipped and baseline.ready and not quality.flat_topped:
        return separation(window.signature, baseline.mean.signature, settings) <= CLIPPING_DISTANCE
    return False


@kernel
def accept_clipping(quality: Struct) -> None:
    quality.flat_topped = quality.clipped_share > TROUBLE_BEGINS
