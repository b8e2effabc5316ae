"""Steps 2 to 5 of Algorithm 1 in Hou and Shi, *Extracting a shape function for a signal with intra-wave
frequency modulation*, corrected.

Each band is centred on its harmonic and shifted to baseband, without which the matrix is not of rank one.
Band 0 is left out, or an offset would take over the first singular vector. Scale and sign are fixed.
"""

import numpy as np

from intrawave.arrays import Complexes, Floats

# A cycle below this share of the mean size lies in a gap.
_QUIETEST = 0.05
# A cycle's say in the commonest shape is this power of its likeness to it.
_CHOOSINESS = 2


def bands(rows: Floats, harmonics: int) -> Complexes:
    """Bands 1 … K at baseband, read at the start of each cycle: (…, cycles, cells) to (…, cycles, K).

    A band holds as many frequencies as there are cycles, so these rows are all that is independent in it.
    """
    count = rows.shape[-2]
    spectrum = np.fft.rfft(rows.reshape(*rows.shape[:-2], -1), norm="forward")
    first = count - count // 2
    split = spectrum[..., first : first + harmonics * count].reshape(*rows.shape[:-2], harmonics, count)
    return np.fft.ifft(np.fft.ifftshift(split, axes=-1), norm="forward").swapaxes(-1, -2)


def rank_one(matrix: Complexes) -> tuple[Floats, Complexes]:
    """The real envelope and the c_1 … c_K whose product is nearest to the bands.

    The coefficients have unit norm, and their sign makes the envelope's mean positive.
    """
    harmonics = matrix.shape[-1]
    real = np.concatenate([matrix.real, matrix.imag], axis=-1)
    # The first singular vector comes from the smaller of the two Gram matrices.
    if real.shape[-2] < real.shape[-1]:
        left = np.linalg.eigh(real @ real.swapaxes(-1, -2)).eigenvectors[..., -1]
        right = np.einsum("...j,...jk->...k", left, real)
        right /= np.maximum(np.linalg.norm(right, axis=-1, keepdims=True), np.finfo(float).tiny)
    else:
        right = np.linalg.eigh(real.swapaxes(-1, -2) @ real).eigenvectors[..., -1]
    envelope = np.einsum("...jk,...k->...j", real, right)
    sign = np.where(envelope.sum(axis=-1, keepdims=True) < 0, -1.0, 1.0)
    return sign * envelope, sign * (right[..., :harmonics] + 1j * right[..., harmonics:])


def commonest_shape(matrix: Complexes) -> Complexes:
    """The c_1 … c_K, at unit norm, of the commonest kind of cycle, however large the other kinds are."""
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True)
    heard = sizes[:, 0] >= _QUIETEST * sizes.mean()
    rows = matrix[heard] / (np.maximum(sizes[heard], np.median(sizes[heard])) + 1e-300)
    shape: Complexes = np.median(rows.real, axis=0) + 1j * np.median(rows.imag, axis=0)
    for _ in range(2):
        likeness = np.maximum((rows @ shape.conj()).real, 0)
        shape = rank_one(rows * (likeness[:, None] / (likeness.max() + 1e-300)) ** _CHOOSINESS)[1]
    return shape
