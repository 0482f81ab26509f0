"""What the grid has lost of a known field, estimated from the decay of its Legendre coefficients c_k.

A field that was set from an array stays the same polynomial at a larger N, so no comparison of answers shows its error.
That has two parts: the coefficients from degree N on are missing, and on Gauss points each c_(2N − k) has been added
to c_k. Those aliases are what matters most for rough data, since a solve smooths the high degrees away.
"""

import numpy as np

from ...regions.components import lowered, restored
from ...regions.grid import Grid
from ...symbolic.fields import Field

# The coefficients of an exact polynomial are not 0, but up to about this share of its largest one.
NOISE_OF_A_TRANSFORM = 100 * np.finfo(float).eps
# The signs of the lost coefficients are unknown. Each region's get a weight in this range, so that neither a symmetry
# nor a chance cancels their effect.
WEIGHTS = 0.5, 2.5


def lost_part(field: Field, finer: Grid) -> np.ndarray:
    """Return values on a finer grid that are as large, degree by degree, as the field's error. Needs no other rank."""
    grid = field.domain.grid
    sizes = np.abs(grid.to_coefficients(lowered(field["g"], field.indices, grid.metric()[0])))
    x = grid.point_axes[0]
    lost = sum(_lost_along_x(sizes.swapaxes(x, axis), finer).swapaxes(x, axis) for axis in grid.point_axes)
    weights = np.random.default_rng(0).uniform(*WEIGHTS, grid.manifold.regions)[grid.regions]
    return restored(finer.to_values(lost * grid.at_points(weights)), field.indices, finer.metric()[0])


def _lost_along_x(sizes: np.ndarray, finer: Grid) -> np.ndarray:
    """Return the sizes [..., region, degrees...] of the error that the truncation in x has caused."""
    N, (x, *others) = sizes.shape[-1], finer.point_axes
    by_degree = sizes.max(axis=(*range(sizes.ndim + x - 1), *others))
    envelope = np.maximum.accumulate(by_degree[:, ::-1], axis=1)[:, ::-1]
    last = N - 2  # The envelope there covers both parities.
    is_exact = envelope[:, last] <= NOISE_OF_A_TRANSFORM * envelope[:, 0]
    rates = np.array([np.inf if exact else _decay_rate(each[: last + 1]) for each, exact in zip(envelope, is_exact)])

    degrees = np.arange(finer.N)
    sources = np.where(degrees < N, 2 * N - degrees, degrees)
    decay = np.exp(-rates[:, None] * (sources - last))
    lost = np.expand_dims(decay, others) * sizes.take(range(last, N), x).max(axis=x, keepdims=True)
    return np.pad(lost, [(0, 0)] * (lost.ndim - len(others)) + [(0, finer.N - N)] * len(others))


def _decay_rate(envelope: np.ndarray) -> float:
    """Return the mean loss of log c_k per degree over the octave that follows this envelope.

    From one octave to the next, the loss stays the same for a power of k, and doubles for an exponential.
    """
    last, logarithms = len(envelope) - 1, np.log(envelope)
    quarter, half, before_last = np.interp([max(last / 4, 1), last / 2, last - 2], range(last + 1), logarithms)
    earlier, latest = quarter - half, half - logarithms[last]
    growth = np.clip(latest / earlier, 1, 2) if earlier > 0 else 2
    # A decay that has lately slowed down shows a small rough part beneath a smooth one.
    return min(growth * latest / last, (before_last - logarithms[last]) / 2)
