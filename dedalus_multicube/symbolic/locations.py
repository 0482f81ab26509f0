"""Where formulas live: on which part of the surface, and on which faces.

An expression lives where all of its fields do. On the boundary between two parts, values from the two sides may be
combined. Each is then first made available on both, by `on_both_sides`.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from ..coupling.faces import reference_metric
from ..coupling.subdomains import Inside, confined
from ..errors import EquationError
from ..geometry.tensors import each, flip, transform
from ..kernels import graph
from ..kernels.graph import Node, Place
from ..regions.discretisation import Discretisation
from ..topology.cell import SQUARE
from ..topology.subdomains import Faces, Subdomain, across, curves_of
from . import placeholders, points
from .inputs import FieldInput


class Located(Protocol):
    """What this module needs to know of an expression."""

    indices: str
    uniform: bool

    @property
    def nodes(self) -> np.ndarray: ...

    @property
    def part(self) -> Subdomain | None: ...

    @property
    def boundary(self) -> Faces | None: ...


def part_of(formulas: Iterable[Node]) -> Subdomain | None:
    """Return the regions in which all fields of the formulas live, or None if they all live everywhere.

    Formulas that join two parts live on both.
    """

    def stop(node: Node) -> bool:
        return node.place == Place.UNIFORM or placeholders.side_of(node) is not None

    parts, sides = [], []
    for node in graph.walk(formulas, stop):
        if side := placeholders.side_of(node):
            sides.append(side.part)
        elif node.place != Place.UNIFORM and isinstance(node.value, FieldInput):
            parts.append(node.value.field.part)
        elif isinstance(node.value, Inside):
            parts.append(node.value.subdomain)
    return union(sides) if sides else overlap(parts)


def overlap(parts: Iterable[Subdomain | None]) -> Subdomain | None:
    """Return the regions that are in all of these parts. None stands for the whole surface."""
    parts = list(dict.fromkeys(filter(None, parts)))
    return functools.reduce(operator.and_, parts) if parts else None


def union(parts: Iterable[Subdomain | None]) -> Subdomain | None:
    """Return the regions that are in any of the parts. None counts for nothing here."""
    parts = list(dict.fromkeys(filter(None, parts)))
    return functools.reduce(operator.or_, parts) if parts else None


def has_open_faces(domain: Discretisation, part: Subdomain | None) -> bool:
    """Return whether what lives on this part may meet an open face. A problem may cut the surface along a curve."""
    return domain.has_boundary or bool(domain.manifold.curves) or part is not None


def between_curves(domain: Discretisation, part: Subdomain | None) -> Subdomain | None:
    """Return a part, or the whole surface, cut along all named curves. Expressions are evaluated there.

    A problem may have let a field jump across such a curve, so each side takes its own derivatives.
    """
    if not domain.manifold.curves:
        return part
    return (part or domain.grid.subdomain).cut_along(curves_of(domain.manifold))


def common_location(sources: Sequence[Located]) -> tuple[Subdomain | None, Faces | None]:
    """Return the part and the faces on which a combination of expressions lives. Refuse it if there are none."""
    boundaries = [source.boundary for source in sources if source.boundary]
    if any(boundary.joins_parts for boundary in boundaries):
        return union(source.part for source in sources), placeholders.common_boundary(boundaries, None)
    part = overlap(source.part for source in sources)
    if part is not None and not part.contains.any():
        first, *_, last = [source for source in sources if source.part]
        raise EquationError(
            f"{first} lives on {first.part} and {last} on {last.part}, which share no region.\nTake each on the "
            "boundary between them, as in a(boundary='...') - b(boundary='...'), or reduce one with integ(...)."
        )
    return part, placeholders.common_boundary(boundaries, part)


def shared_edges(sources: Sequence[Located]) -> Faces | None:
    """Return the edges across which these expressions meet, or None if they all live on one side."""
    taken = [source for source in sources if source.boundary]
    part = overlap(source.part for source in sources)
    if not taken or part is None:
        return None
    boundaries = [source.boundary for source in taken if source.boundary]
    if all(not each.joins_parts and each.within(part).mask.any() for each in boundaries):
        return None
    names = tuple(sorted({name for each in boundaries for name in each.names}))
    edges = Faces(part.manifold, boundaries[0].both_sides, names, joins_parts=True)
    for source in sources:
        side = _side(source, edges)
        if (edges.mask & part.manifold.is_open).any() or not np.array_equal(
            side | across(part.manifold, side), edges.mask
        ):
            other = sources[sources[0] is source] if source is taken[0] else source
            raise EquationError(
                f"{taken[0]} is combined with {other}, which {_whereabouts(other)}. They are not on the same edges.\n"
                "Between two parts, take each value on the boundary that has the other part's name."
            )
    return edges


def _whereabouts(source: Located) -> str:
    return f"is taken on {source.boundary}" if source.boundary else f"lives on {source.part or 'the whole surface'}"


def _side(source: Located, edges: Faces) -> np.ndarray:
    """Return the faces on which an expression has its values, when it is combined across these edges."""
    return (source.boundary or edges).mask & (True if source.part is None else source.part.contains[:, None])


def on_both_sides(source: Located, edges: Faces) -> np.ndarray:
    """Return the components of a real tensor on one side of some edges, as formulas that hold on both.

    They cross as scalars: the components along that side's normal and tangent. A tensor that lives on both sides gives
    the mean of its two values.
    """
    if source.uniform or (source.boundary and source.boundary.joins_parts):
        return source.nodes
    side = _side(source, edges)
    is_on_both = np.array_equal(side, edges.mask)
    if is_on_both and placeholders.has_frame(source.nodes.flat):
        raise EquationError(
            f"{source} is combined with values from two parts, and could point out of either.\nMultiply each side's "
            "term by it, as in (normal@a)(boundary='...'), or use part.normal and part.tangent."
        )
    vectors = placeholders.frame() * placeholders.sign_of_side(edges.distinct if is_on_both else side)
    covectors = flip(vectors, "u", reference_metric(SQUARE))
    scalars = transform(source.nodes, [{"d": vectors, "u": covectors}[kind] for kind in source.indices])
    scalars = each(lambda f: placeholders.taken_from(f, side, source.part, edges), scalars)
    return transform(scalars, [{"d": covectors.T, "u": vectors.T}[kind] for kind in source.indices])


def on_part(formulas: Iterable[Node], part: Subdomain | None) -> list[Node]:
    """Return formulas in the volume as they are on a part, with all of each point source, and 0 elsewhere."""
    formulas = list(formulas)
    if part is not None and not part.contains.all():
        formulas = points.with_sources_within(formulas, part)
    return confined(formulas, part)
