"""Find the regions that have equal matrices, as on a rectangle, a sphere or a surface of revolution.

Matrices are compared without being formed, by their products with one random vector (Freivalds, 1977). A difference
that this misses shows in the residual of a solve, and is removed by iterative refinement.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.graph import Node, Place
from .matrices import RegionFormulas

# Matrices count as equal if each equation differs by this much of its terms. It exceeds the round-off of fitted shapes.
EQUAL_MATRICES = 1e-12
# The checksums of equal matrices differ by less than this, since they add up thousands of such differences.
EQUAL_CHECKSUMS = 1e-8

Values = dict[Node, np.ndarray]


class Duplicates(NamedTuple):
    """For each of this rank's regions, the first one that has the same matrix, up to the signs of the face values.

    The signs arise because the two sides of an edge may count a component in opposite directions.
    """

    representatives: np.ndarray  # [region]
    signs: np.ndarray  # [region, face, value]: ±1, which takes the representative's unknowns to this region's

    @classmethod
    def none(cls, regions: int, faces: int, width: int) -> "Duplicates":
        """Let every region represent itself."""
        return cls(np.arange(regions), np.ones((regions, faces, width)))


def find_duplicates(
    matrices: RegionFormulas, unknowns: Sequence[Node], sizes: Mapping[Node, np.ndarray], widths: np.ndarray, faces: int
) -> Duplicates:
    """Compare the regions' `matrices`, which have one formula for each of the `unknowns`.

    `sizes` has typical values of all unknowns but the means and integrals.
    Regions whose faces have different `widths` are never equal.
    """
    random = np.random.default_rng(0)
    probe, signs = _random_vector(matrices, unknowns, sizes, random)

    fingerprints = [1.0 * widths]
    for unknown, product in zip(unknowns, matrices.apply(probe, range(len(unknowns)))):
        if unknown.place != Place.UNIFORM:
            exists = probe[unknown] != 0  # a tau and its condition exist on some faces only
            fingerprints += [np.where(exists, signs.get(unknown, 1) * product, 0), np.abs(probe[unknown])]
        elif unknown not in sizes:  # an integral, of which this is the integrand
            fingerprints.append(product)

    representatives = _first_equal([each.reshape(len(widths), -1) for each in fingerprints], random)
    face_signs = np.concatenate([np.empty((len(representatives), faces, 0)), *signs.values()], axis=-1)
    return Duplicates(representatives, face_signs * face_signs[representatives])


def _random_vector(
    matrices: RegionFormulas, unknowns: Sequence[Node], sizes: Mapping[Node, np.ndarray], random: np.random.Generator
) -> tuple[Values, Values]:
    """Return values of all unknowns, with the same noise in every region, and each mean's sign on each face."""

    def noise(size: np.ndarray) -> np.ndarray:
        return size * random.uniform(-1, 1, size.shape[1:])

    probe = {unknown: noise(size) for unknown, size in sizes.items()}
    signs = {}
    # A mean or an integral takes its units and its sign from what the region contributes to it.
    without_size = [number for number, unknown in enumerate(unknowns) if unknown not in sizes]
    for number, ours in zip(without_size, matrices.apply(probe, without_size)):
        unknown = unknowns[number]
        largest = np.abs(np.nan_to_num(ours)).max(initial=0) or 1.0
        if unknown.place == Place.FACE:
            probe[unknown] = noise(np.where(ours == 0, largest, ours))
            signs[unknown] = np.where(ours.real.sum(axis=-1, keepdims=True) < 0, -1.0, 1.0)
        else:
            probe[unknown] = np.array(largest)
    return probe, signs


def _first_equal(fingerprints: list[np.ndarray], random: np.random.Generator) -> np.ndarray:
    """Return for each region the first one whose fingerprints[region, :] all equal its own.

    Sorting by a checksum proposes a candidate, and a full comparison confirms it.
    """
    themselves = np.arange(len(fingerprints[0]))
    sizes = [np.abs(values).max(axis=1) for values in fingerprints]
    checksums = np.zeros(len(themselves))
    for values, size in zip(fingerprints, sizes):
        size = np.where(size > 0, size, 1)
        weights = random.uniform(-1, 1, values.shape[1:])
        checksums += np.log(size) + (values.real + values.imag) @ weights / size

    order = np.argsort(checksums)
    continues_run = np.diff(checksums[order], prepend=-np.inf) < EQUAL_CHECKSUMS
    run_starts = np.flatnonzero(~continues_run)
    run_lengths = np.diff(run_starts, append=len(order))
    candidates = np.empty_like(themselves)
    candidates[order] = np.minimum.reduceat(order, run_starts).repeat(run_lengths)

    differences = [np.abs(values - values[candidates]).max(axis=1) for values in fingerprints]
    is_confirmed = np.all(np.array(differences) <= EQUAL_MATRICES * np.array(sizes), axis=0)
    return np.where(is_confirmed, candidates, themselves)
