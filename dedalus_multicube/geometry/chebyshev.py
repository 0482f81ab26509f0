"""Polynomials on a region, as Chebyshev coefficients [..., degree in x, degree in y].

Shapes are held in this form, and not on a Dedalus basis, because they must be sampled on the faces themselves:
only then do neighbours meet exactly. Dedalus's grids leave out the ends.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

# Both are relative to the largest coefficient.
NEGLIGIBLE_COEFFICIENT = 4e-16  # one that is lost in round-off
WORST_NOISE = 1e-12  # what a long formula or a root finder may leave in the samples

PLATEAU_SPREAD = 4  # by how much coefficients may differ, and still be level noise


def lobatto(M: int) -> np.ndarray:
    """M ascending points that include both ends, so that neighbours sample their common edge alike."""
    return np.sin(np.pi / 2 * np.arange(1 - M, M, 2) / (M - 1)) / 2


@cache
def _forward(M: int) -> np.ndarray:
    """From values on the Lobatto points to coefficients: a cosine transform."""
    last, degree = M - 1, np.arange(M)
    halved_at_ends = np.where((degree == 0) | (degree == last), 0.5, 1)
    # Each entry is cos(π k / last). Reducing k in whole numbers keeps it good to the last bit.
    k = np.outer(degree, degree[::-1]) % (2 * last)
    cosines = 2 * lobatto(M)[np.abs(k - last)]
    return 2 / last * np.outer(halved_at_ends, halved_at_ends) * cosines


@cache
def _derivative(M: int, order: int) -> np.ndarray:
    """From M coefficients to the M of a derivative."""
    lower_degree = chebyshev.chebder(np.eye(M), scl=2)
    once = np.zeros((M, M))
    once[: len(lower_degree)] = lower_degree
    return np.linalg.matrix_power(once, order)


def _polynomials(M: int, points: np.ndarray) -> np.ndarray:
    """[point, degree]"""
    return np.cos(np.outer(np.arccos(np.clip(2 * points, -1, 1)), np.arange(M)))


def interpolate(values: np.ndarray) -> np.ndarray:
    """The coefficients of values on the Lobatto points."""
    forward = _forward(values.shape[-1])
    return forward @ values @ forward.T


def derivatives(
    coefficients: np.ndarray, x: np.ndarray, y: np.ndarray, order: int
) -> dict[tuple[int, int], np.ndarray]:
    """result[a, b] = ∂ₓᵃ ∂ᵧᵇ of the polynomials on the product of x and y, for a + b ≤ order."""
    M = coefficients.shape[-1]
    at_x, at_y = _polynomials(M, x), _polynomials(M, y)
    in_x = [at_x @ _derivative(M, a) @ coefficients for a in range(order + 1)]
    in_y = [(at_y @ _derivative(M, b)).T for b in range(order + 1)]
    return {(a, b): in_x[a] @ in_y[b] for a in range(order + 1) for b in range(order + 1 - a)}


def with_tangents(coefficients: np.ndarray, which: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return [X or ∂ₓX or ∂ᵧX, k, component] of the polynomials coefficients[which[k]] at points[k, axis].

    Points with the same polynomial share one matrix product, if they follow one another.
    """
    _, components, _, M = coefficients.shape
    at_points = _polynomials(M, points.ravel())
    at_x, at_y = np.stack([at_points, at_points @ _derivative(M, 1)], axis=1).reshape(-1, 2, 2, M).swapaxes(0, 1)
    group, place = _groups(which)
    firsts, width = which[place == 0], place.max(initial=0) + 1
    by_group = np.zeros((len(firsts), width, 2, M))
    by_group[group, place] = at_y
    matrices = coefficients[firsts].reshape(-1, components * M, M).swapaxes(1, 2)
    in_y = (by_group.reshape(-1, 2 * width, M) @ matrices).reshape(-1, width, 2 * components, M)[group, place]
    both = (in_y @ at_x.swapaxes(1, 2)).reshape(-1, 2, components, 2)  # [k, order in y, component, order in x]
    return np.array([both[:, 0, :, 0], both[:, 0, :, 1], both[:, 1, :, 0]])


def _groups(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut the runs of equal labels into groups, and return each entry's group and its place in that.

    No group is longer than the mean run, so padding all to one length adds no more than about as many entries again.
    """
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    lengths = np.diff(starts, append=len(labels))
    mean_length = math.ceil(lengths.mean()) if len(labels) else 1
    place = (np.arange(len(labels)) - starts.repeat(lengths)) % mean_length
    return np.cumsum(place == 0) - 1, place


def chop(coefficients: np.ndarray) -> list[np.ndarray | None]:
    """Of each coefficients[region]: those without their tail of noise, or None if they still fall.

    Derivatives would amplify the noise. It is round-off, or a level plateau a little above that.
    """
    sizes = np.abs(coefficients).max(axis=1)
    M = sizes.shape[-1]
    by_degree = np.array([sizes.max(axis=2), sizes.max(axis=1)])  # [axis, region, degree]
    envelope = by_degree.max(axis=0)
    largest, tail, longer_tail = (envelope[:, start:].max(axis=1) for start in (0, -M // 8, -3 * M // 8))
    at_round_off = tail <= NEGLIGIBLE_COEFFICIENT * largest
    on_plateau = (tail <= WORST_NOISE * largest) & (longer_tail <= PLATEAU_SPREAD * tail)
    noise = np.maximum(2 * tail, NEGLIGIBLE_COEFFICIENT * largest / 2)
    x_counts, y_counts = 1 + np.where(by_degree > noise[:, None], np.arange(M), 0).max(axis=2)
    return [
        of_region[:, :x_count, :y_count].copy() if converged else None
        for of_region, x_count, y_count, converged in zip(coefficients, x_counts, y_counts, at_round_off | on_plateau)
    ]


def without_noise(coefficients: np.ndarray) -> np.ndarray:
    """Coefficients [region, component, :, :], with zeros for those that are round-off in their region."""
    sizes = np.abs(coefficients)
    return np.where(sizes > NEGLIGIBLE_COEFFICIENT * sizes.max(axis=(1, 2, 3), keepdims=True), coefficients, 0)


def stack(polynomials: Sequence[np.ndarray]) -> np.ndarray:
    """Maps into space of any degrees, padded with zeros to the least shape (maps, 3, M, M) that holds them."""
    M = max((max(polynomial.shape[1:]) for polynomial in polynomials), default=1)
    padded = np.zeros((len(polynomials), 3, M, M))
    for target, source in zip(padded, polynomials):
        target[:, : source.shape[1], : source.shape[2]] = source
    return padded
