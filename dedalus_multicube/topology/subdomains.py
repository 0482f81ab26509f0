"""Sets of regions and of faces, on which expressions live.

Each set is a mask over the whole surface, which every rank has. Two sets are equal if their masks are.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..errors import InputError, did_you_mean
from .boundaries import EVERY_BOUNDARY, listed, meant
from .gluing import Gluing
from .manifold import Manifold

REST = "rest"  # This names a part's boundary with the regions that are in no part.


def across(manifold: Gluing, values: np.ndarray) -> np.ndarray:
    """Return values[region, face] as the other side of each edge has them. An open face has its own."""
    return values[manifold.neighbour, manifold.neighbour_face]


def _mask(manifold: Gluing, rows: np.ndarray) -> np.ndarray:
    mask = np.zeros_like(manifold.is_open)
    mask[tuple(rows.T)] = True
    return mask


def curves_of(manifold: Gluing) -> np.ndarray:
    """Return whether each [region, face] is on a named curve inside the surface."""
    return _mask(manifold, np.vstack([np.empty((0, 2), int), *manifold.curves.values()]))


class _ByValue:
    """The base of a dataclass whose equality and hash go by its masks alone."""

    @cached_property
    def key(self) -> tuple[bytes, ...]:
        values = [getattr(self, field.name) for field in fields(cast(Any, self))]
        return tuple(np.packbits(value).tobytes() for value in values if isinstance(value, np.ndarray))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and isinstance(other, _ByValue) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


@dataclass(frozen=True, eq=False)
class Faces(_ByValue):
    """The faces `mask`[region, face] on which a value is taken, with the `names` that the script has given for them.

    A value that `joins_parts` combines the two sides of each edge, and is the same on both.
    """

    manifold: Gluing
    mask: np.ndarray
    names: tuple[str, ...]
    joins_parts: bool = False

    def __str__(self) -> str:
        return listed(self.names)

    @property
    def both_sides(self) -> np.ndarray:
        """The faces on either side of the same edges."""
        return self.mask | across(self.manifold, self.mask)

    @property
    def distinct(self) -> np.ndarray:
        """The faces that have values of their own. Where parts are joined, that is the first of each edge."""
        if not self.joins_parts:
            return self.mask
        numbers = np.arange(self.mask.size).reshape(self.mask.shape)
        return self.mask & (numbers < across(self.manifold, numbers))

    def within(self, subdomain: Subdomain | None) -> Faces:
        """Return those that belong to the regions of a subdomain."""
        if subdomain is None or self.joins_parts:
            return self
        return Faces(self.manifold, self.mask & subdomain.contains[:, None], self.names)


@dataclass(frozen=True, eq=False)
class Subdomain(_ByValue):
    """The regions for which `contains` is true, as a surface of their own.

    `is_open`[region, face] has those of their faces that are not coupled to a neighbour: on the surface's boundary,
    on the edge of a part, or on a curve along which the surface is cut.
    """

    manifold: Gluing
    contains: np.ndarray
    is_open: np.ndarray

    @classmethod
    def whole(cls, manifold: Gluing) -> Subdomain:
        return cls(manifold, np.ones(manifold.regions, bool), manifold.is_open)

    @classmethod
    def of_part(cls, manifold: Gluing, name: str) -> Subdomain:
        """Return the regions of a named part, or raise InputError if there is no such part."""
        if not isinstance(manifold, Manifold):
            raise InputError(
                f"There is no part {name!r}: three-manifolds have none. For several materials, give a coefficient "
                "its own value in each cube."
            )
        if name not in manifold.parts:
            choice = f"Choose from {listed(manifold.parts)}." if manifold.parts else _HOW_TO_NAME_PARTS
            raise InputError(f"There is no part {name!r}. {did_you_mean(name, manifold.parts)}{choice}")
        return cls.of_regions(manifold, manifold.parts[name])

    @classmethod
    def of_regions(cls, manifold: Gluing, regions: np.ndarray) -> Subdomain:
        """Return the regions with these numbers, which are open towards all others."""
        contains = np.zeros(manifold.regions, bool)
        contains[regions] = True
        return cls(manifold, contains, contains[:, None] & (manifold.is_open | ~contains[manifold.neighbour]))

    def __and__(self, other: Subdomain) -> Subdomain:
        contains = self.contains & other.contains
        return Subdomain(self.manifold, contains, (self.is_open | other.is_open) & contains[:, None])

    def __or__(self, other: Subdomain) -> Subdomain:
        """Return the regions of both, which stay apart along the faces that are open in either."""
        return Subdomain(self.manifold, self.contains | other.contains, self.is_open).cut_along(other.is_open)

    def cut_along(self, faces: np.ndarray) -> Subdomain:
        """Return the same regions, with both sides of these faces open too."""
        faces = faces | self.is_open
        return Subdomain(self.manifold, self.contains, (faces | across(self.manifold, faces)) & self.contains[:, None])

    @cached_property
    def is_whole(self) -> bool:
        """Whether this is the surface itself, without a cut."""
        return bool(self.contains.all() and np.array_equal(self.is_open, self.manifold.is_open))

    def __str__(self) -> str:
        if self.contains.all():
            return "the whole surface"
        regions, parts = np.flatnonzero(self.contains), self.manifold.parts
        around = [name for name, theirs in parts.items() if np.isin(regions, theirs).all()]
        if same := [name for name in around if len(parts[name]) == len(regions)]:
            return f"the part {same[0]!r}"
        if around:
            return f"the overlap of the parts {listed(around)}"
        return f"the parts {listed(name for name, theirs in parts.items() if self.contains[theirs].all())}"

    @cached_property
    def _of_groups(self) -> dict[str, np.ndarray]:
        """Our faces on each of the surface's boundaries and curves. A mesh's group may be both."""
        manifold, named = self.manifold, dict[str, np.ndarray]()
        for name, rows in [*manifold.boundaries.items(), *manifold.curves.items()]:
            named[name] = named.get(name, False) | (_mask(manifold, rows) & self.contains[:, None])
        return {name: faces for name, faces in named.items() if faces.any()}

    @cached_property
    def _towards_parts(self) -> dict[str, np.ndarray]:
        """Our open faces beyond which each other part begins."""
        manifold, named = self.manifold, dict[str, np.ndarray]()
        is_cut = curves_of(manifold) & self.contains[manifold.neighbour]  # These go by the curve's name alone.
        for name, regions in manifold.parts.items():
            is_theirs = np.isin(np.arange(manifold.regions), regions)
            named[name] = self.is_open & ~is_cut & is_theirs[manifold.neighbour] & ~is_theirs[:, None]
        return {name: faces for name, faces in named.items() if faces.any()}

    @cached_property
    def _named(self) -> dict[str, np.ndarray]:
        """The faces that each name stands for here: of a boundary, of a curve, or towards another part."""
        named = dict(self._of_groups)
        for name, faces in self._towards_parts.items():
            named[name] = named.get(name, False) | faces
        if (nameless := self.is_open & ~np.any([np.zeros_like(self.is_open), *named.values()], axis=0)).any():
            named[REST] = named.get(REST, False) | nameless
        return named

    @property
    def boundaries(self) -> dict[str, np.ndarray]:
        """The open faces[region, face] that have each name."""
        return {name: faces & self.is_open for name, faces in self._named.items() if (faces & self.is_open).any()}

    def faces(self, boundary: object) -> Faces:
        """Return the faces that a script's name, or list of names, stands for. "all" leaves out the curves inside."""
        names = meant(boundary, self._named)
        for name in sorted(names & self._of_groups.keys() & self._towards_parts.keys()):
            if not np.array_equal(self._of_groups[name], self._towards_parts[name]):
                raise InputError(
                    f"{name!r} is the name of a group of edges and also of a neighbouring part, so it could mean "
                    "either boundary. Give one of them another name or number in the mesh."
                )
        mask = np.any([self.is_open if name == EVERY_BOUNDARY else self._named[name] for name in names], axis=0)
        if EVERY_BOUNDARY in names:
            names = names - {EVERY_BOUNDARY} | self.boundaries.keys()
        return Faces(self.manifold, mask, tuple(sorted(names)))

    @cached_property
    def as_manifold(self) -> Manifold:
        """The surface with its faces unglued wherever they are open here. It keeps all regions and their vertices."""
        assert isinstance(self.manifold, Manifold)
        whole, cut = self.manifold, copy.copy(self.manifold)
        cut.is_open = whole.is_open | self.is_open | across(whole, self.is_open)
        regions, faces = np.indices(cut.is_open.shape)
        cut.neighbour = np.where(cut.is_open, regions, whole.neighbour)
        cut.neighbour_face = np.where(cut.is_open, faces, whole.neighbour_face)
        cut.reversed = whole.reversed & ~cut.is_open
        cut.boundaries = {name: np.argwhere(faces) for name, faces in self.boundaries.items()}
        return cut


_HOW_TO_NAME_PARTS = "Name some with shape.with_parts(...), or as groups of faces in a mesh."
