"""Split the open faces by the unknowns that end there, on one side of them or on both.

Between two parts, the unknowns of both sides are taken as one system on the faces of the first side. Each keeps its own
outward normal, as if the surface were folded along the edge. The test of Lopatinskii and the choice of boundary values
are then those of any other boundary.
"""

import functools
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...coupling.subdomains import from_side
from ...kernels.graph import Node
from ...symbolic.fields import Field
from ...topology.subdomains import Subdomain, across
from ..frozen import opposite
from ..system import PDESystem


@dataclass(frozen=True, eq=False)
class Sides:
    """The `faces`[region, face] at which just the unknowns of this `system` end. Those in `far` live beyond them."""

    system: PDESystem
    faces: np.ndarray
    far: frozenset[int]

    def faces_of(self, unknown: int, faces: np.ndarray) -> np.ndarray:
        """Return some of our faces, or those opposite them if that is where the unknown lives."""
        return across(self.system.domain.grid.surface, faces) if unknown in self.far else faces

    def on_both(self, faces: np.ndarray) -> np.ndarray:
        """Return some of our faces, together with those opposite them if any unknown lives there."""
        return faces | across(self.system.domain.grid.surface, faces) if self.far else faces

    def from_side_of(self, unknown: int, formula: Node) -> Node:
        """Return a formula on the faces of an unknown's side as one that holds on both sides."""
        surface = self.system.domain.grid.surface
        return from_side(formula, self.faces_of(unknown, self.faces), surface) if self.far else formula

    def at_points(self, values: np.ndarray, unknown: int | None = None) -> np.ndarray:
        """Return values[region, face, point, ...] at this rank's points, from an unknown's side. Collective."""
        grid = self.system.domain.grid
        ours = (opposite(grid.uncut, values) if unknown in self.far else values)[self.faces[grid.regions]]
        return ours.reshape(len(ours) * grid.N, *ours.shape[2:])


def sides_of(system: PDESystem, subdomains: Mapping[Field, Subdomain]) -> Iterator[Sides]:
    """Yield the sets of faces on which the same unknowns end."""
    surface, distinct = system.domain.manifold, list(dict.fromkeys(subdomains.values()))
    here = np.stack([subdomain.is_open for subdomain in distinct], axis=-1)
    there = across(surface, here)
    # Sides are joined only if they have different unknowns. Each side of a cut is a boundary of its own.
    is_joined = here.any(axis=-1) & there.any(axis=-1) & ~(here & there).any(axis=-1)
    is_first = here.any(axis=-1) & ~(is_joined & (there.argmax(axis=-1) < here.argmax(axis=-1)))
    patterns = np.concatenate([here, there & is_joined[..., None]], axis=-1)
    for pattern in np.unique(patterns[is_first], axis=0)[::-1]:
        near, far = ([each for each, is_open in zip(distinct, half) if is_open] for half in np.split(pattern, 2))
        fields = [u for u in system.fields if subdomains[u] in near + far]
        joint = system.restricted({u: subdomains[u] for u in fields}, functools.reduce(operator.or_, near + far))
        beyond = frozenset(number for number, u in enumerate(fields) if subdomains[u] in far)
        yield Sides(joint, is_first & np.all(patterns == pattern, axis=-1), beyond)
