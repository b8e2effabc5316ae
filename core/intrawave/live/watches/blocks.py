"""The mean and variance of the shape's coefficients over a block of clean windows."""

import math

from intrawave.arrays import Complexes
from intrawave.compiled.fourier import HARMONICS
from intrawave.compiled.jit import kernel
from intrawave.compiled.structs import COMPLEX, FLOAT, INT, Struct, layout
from intrawave.compiled.vectors import TINY

# A coefficient below this many times its noise's variance is left out of a block's index.
SIGNIFICANT = 4.0
# An oscillator's fundamental is its strongest harmonic by far, so above this index none is sought.
LARGEST_OSCILLATOR_INDEX = 0.6
# The overtones that tell whether a shape is still the same oscillator's: this many, from the second harmonic on.
OVERTONES = 4
# Those that have moved by less than this share of the fundamental, and this many times their noise, are the same.
SAME_OVERTONES, OVERTONE_NOISES = 0.004, 4.0

# Blocks that would say nothing new. Whoever reads the blocks sets this.
CALM = layout(
    # How many more of them may go unreported. One that is not calm ends that.
    left=INT,
    lowest_index=FLOAT,
    highest_index=FLOAT,
    # With the fundamental at 1.
    overtones=(COMPLEX, (OVERTONES,)),
)
BLOCK = layout(
    calm=CALM,
    count=INT,
    start=FLOAT,
    size=FLOAT,
    sums=(COMPLEX, (HARMONICS,)),
    powers=(FLOAT, (HARMONICS,)),
)


@kernel
def nonlinearity_index(coefficients: Complexes) -> tuple[float, float]:
    """The index, and the length of c_1 … c_K."""
    overtones = 0.0
    for k in range(2, len(coefficients)):
        overtones += coefficients[k].real ** 2 + coefficients[k].imag ** 2
    power = overtones + coefficients[1].real ** 2 + coefficients[1].imag ** 2 + TINY
    return math.sqrt(overtones / power), math.sqrt(power)


@kernel
def gather_block(block: Struct, coefficients: Complexes, size: float, position: float, settings: Struct) -> bool:
    """Add a window's coefficients, whose length is `size`, and say if the block is full."""
    if block.count == 0:
        block.start, block.size = position, 0.0
        for k in range(HARMONICS):
            block.sums[k], block.powers[k] = 0j, 0.0
    block.count += 1
    block.size += size
    scale = 1 / size
    for k in range(HARMONICS):
        unit = complex(scale * coefficients[k].real, scale * coefficients[k].imag)
        block.sums[k] += unit
        block.powers[k] += unit.real**2 + unit.imag**2
    return bool(block.count >= max(settings.profile.block_windows, settings.profile.block_mus * settings.mu))


@kernel
def empty_block(block: Struct, row: Struct, settings: Struct) -> None:
    """Report the mean coefficients, the variance of that mean, and its index. `row.harmonics` must be set."""
    count = block.count
    for k in range(HARMONICS):
        mean = complex(block.sums[k].real / count, block.sums[k].imag / count)
        variance = max(block.powers[k] / count - mean.real**2 - mean.imag**2, 0.0) * count / (count - 1)
        # Neighbouring windows share samples: about μ/2 of them hold as much as one independent one.
        row.shape[k], row.other[k] = mean, variance * (settings.mu / 2) / count
    row.nonlinearity, row.distance = _index_in_noise(row.shape[: row.harmonics], row.other)
    row.detail, row.amplitude, block.count = count, block.size / count, 0


@kernel
def is_calm(calm: Struct, row: Struct) -> bool:
    """Whether this block's report can be dropped."""
    index = row.nonlinearity
    same = calm.left > 0 and calm.lowest_index < index < calm.highest_index
    if same and index <= LARGEST_OSCILLATOR_INDEX:
        power = row.shape[1].real ** 2 + row.shape[1].imag ** 2 + TINY
        back = row.shape[1].conjugate() * (1 / math.sqrt(power))
        turn, moved, noise = back * (1 / math.sqrt(power)), 0.0, 0.0
        for k in range(OVERTONES):
            turn *= back
            apart = row.shape[k + 2] * turn - calm.overtones[k]
            moved, noise = moved + apart.real**2 + apart.imag**2, noise + row.other[k + 2].real / power
        # The limit is that for a pair of blocks, whose mean cannot pass it unless one of them does.
        same = math.sqrt(moved) < SAME_OVERTONES + OVERTONE_NOISES * math.sqrt(noise / 2)
    calm.left = calm.left - 1 if same else 0
    return bool(same)


@kernel
def _index_in_noise(mean: Complexes, noise: Complexes) -> tuple[float, float]:
    """The index of what stands out from the noise, and its standard error."""
    fundamental = overtones = along = loudest = 0.0
    for k in range(1, len(mean)):
        power = mean[k].real ** 2 + mean[k].imag ** 2
        power = power - noise[k].real if power > SIGNIFICANT * noise[k].real else 0.0
        if k == 1:
            fundamental = power
        else:
            overtones, along = overtones + power, along + power * noise[k].real
            loudest = max(loudest, noise[k].real) if k <= 4 else loudest
    total = fundamental + overtones
    if total == 0:
        return 0.0, 1.0
    along = along / overtones if overtones > 0 else loudest
    variance = fundamental * (fundamental * along + overtones * noise[1].real) / (2 * total**3)
    return math.sqrt(overtones / total), math.sqrt(variance)
