"""Find the regions that have one and the same matrix, as on a rectangle, a sphere or a surface of revolution.

Matrices are compared by what they make of one random vector. Whatever that misses, solves find in their residuals.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.graph import Node, Place
from .matrices import RegionMatrices

ALIKE = 1e-12  # of an equation's terms in a region: above the round-off of fitted shapes
SAME_SUMMARY = 1e-8  # summaries add thousands of such differences


class Likeness(NamedTuple):
    models: np.ndarray  # [region]: the first one that has its matrix
    signs: np.ndarray  # [region, face, value]: the two sides of an edge may count a value with opposite signs

    @classmethod
    def of_none(cls, regions: int, width: int) -> "Likeness":
        return cls(np.arange(regions), np.ones((regions, 4, width)))


def find_likeness(
    matrices: RegionMatrices, unknowns: Sequence[Node], sizes: Mapping[Node, np.ndarray], is_special: np.ndarray
) -> Likeness:
    """Each of the `unknowns` has its formula in `matrices`. Those without `sizes` stand for means and integrals."""
    random = np.random.default_rng(0)

    def noise(values: np.ndarray) -> np.ndarray:
        return values * random.uniform(-1, 1, values.shape[1:])

    probe = {unknown: noise(size) for unknown, size in sizes.items()}
    signs = {}
    # What a region contributes to a mean has the units and the sign of that mean.
    cuts = [number for number, unknown in enumerate(unknowns) if unknown not in sizes]
    for number, ours in zip(cuts, matrices.apply(probe, cuts)):
        unknown, largest = unknowns[number], np.abs(np.nan_to_num(ours)).max(initial=0) or 1.0
        if unknown.place == Place.FACE:
            probe[unknown] = noise(np.where(ours == 0, largest, ours))
            signs[unknown] = np.where(ours.real.sum(axis=-1, keepdims=True) < 0, -1.0, 1.0)
        else:
            probe[unknown] = np.array(largest)

    marks = []
    for unknown, image in zip(unknowns, matrices.apply(probe, range(len(unknowns)))):
        if unknown.place != Place.UNIFORM:  # an equation holds only where its unknown exists
            sign = signs.get(unknown, 1)
            marks += [np.where(probe[unknown] == 0, 0, sign * image), np.abs(probe[unknown])]
        elif unknown not in sizes:
            marks.append(image)

    models = _first_alike(marks, is_special, random)
    of_faces = np.concatenate([np.empty((len(models), 4, 0)), *signs.values()], axis=-1)
    return Likeness(models, of_faces * of_faces[models])


def _first_alike(marks: list[np.ndarray], is_special: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Regions are sorted by one number that sums up their marks[region, x, y], and then compared in full."""
    own = np.arange(len(is_special))
    sizes = [np.abs(mark).max(axis=(1, 2)) for mark in marks]
    summary = np.where(is_special, np.nan, 0.0)
    for mark, size in zip(marks, sizes):
        size = np.where(size > 0, size, 1)
        summary += np.log(size) + np.tensordot(mark.real + mark.imag, random.uniform(-1, 1, mark.shape[1:])) / size
    order = np.argsort(summary)
    starts = np.flatnonzero(~(np.diff(summary[order], prepend=-np.inf) < SAME_SUMMARY))
    models = np.empty_like(own)
    models[order] = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=len(own)))
    differences = [np.abs(mark - mark[models]).max(axis=(1, 2)) for mark in marks]
    return np.where(np.all(np.array(differences) <= ALIKE * np.array(sizes), axis=0), models, own)
