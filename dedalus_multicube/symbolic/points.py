"""Dirac's delta as an input of formulas. It gives both values at points and point sources.

With the Lagrange polynomials ℓ of a grid and its quadrature weights w, the delta of a region's coordinates is

    K_ij = ℓ_i(x) ℓ_j(y) / (w_i w_j)

in the region of the point (x, y), and 0 elsewhere. So ∫ K f dx dy is the value there of the polynomial through f, and
K / √g is a unit source. Its derivatives are those of a distribution: ∂ₓK has −ℓ′_i(x) in the place of ℓ_i(x).
In a cube, K has a third factor for z. Each grid computes its own K, so one formula serves every N.

A point on a face, an edge or a vertex has a *site* in each region that meets there, and these have equal shares of K.
"""

import contextlib
import functools
import reprlib
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..coupling.subdomains import confined, is_confined
from ..errors import EquationError, InputError
from ..kernels import graph
from ..kernels.derivatives import partials
from ..kernels.graph import PRIMITIVES, ZERO, Level, Node, Place
from ..regions.discretisation import Discretisation
from ..regions.exchange import Exchange
from ..regions.grid import Grid
from ..regions.locating import NotWithin, Site, locate, sites_of
from ..regions.sampling import check_points
from ..topology.cell import CUBE, SQUARE
from ..topology.subdomains import Subdomain

_HOW_TO_GIVE = {
    SQUARE: "Give point=(X, Y) or point=(X, Y, Z), or else all of region=, x= and y=",
    CUBE: "Give all of region=, x=, y= and z=, or point=(X, Y, Z) on the torus, or point=(W, X, Y, Z) on the sphere",
}


class FoundPoint(NamedTuple):
    """A point of a manifold. `arguments` are those that the script has given for it, for names and messages."""

    sites: tuple[Site, ...]
    arguments: str


def find_point(
    domain: Discretisation,
    point: object,
    region: object,
    *coordinates: object,
    part: Subdomain | None = None,
    owner: str = "",
) -> FoundPoint:
    """Return the point that is given either in space or in a region's coordinates. Collective.

    If the expression `owner` lives on a `part`, the point is sought and shared among the regions of that alone.
    """
    named = {"point": point, "region": region, **dict(zip(CUBE.coordinates, coordinates))}
    given = {name: value for name, value in named.items() if value is not None}
    numbers = _real_numbers(point if "point" in given else list(given.values()))
    if list(given) not in (["point"], ["region", *domain.cell.coordinates]) or len(numbers) not in (2, 3, 4):
        written = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in given.items())
        raise EquationError(f"({written}) is not one point. {_HOW_TO_GIVE[domain.cell]}, in plain real numbers.")
    arguments = in_space(*numbers) if "point" in given else in_a_region(*numbers)
    try:
        found = _located(domain, numbers) if "point" in given else check_points(domain, *numbers)
    except InputError as error:
        raise EquationError(f"({arguments}) cannot be used. {error}") from None
    sites = _sites(domain, *found)
    if part is not None:
        if "point" in given and not any(part.contains[site.region] for site in sites):
            with contextlib.suppress(NotWithin):  # It may be across a slit from these.
                sites = _sites(domain, *locate(domain, *numbers, within=part.contains))
        if not (sites := _sites_within(sites, part)):
            raise EquationError(f"({arguments}) lies outside {part}, on which {owner} lives.\nGive a point inside it.")
    return FoundPoint(sites, arguments)


def _sites_within(sites: tuple[Site, ...], part: Subdomain) -> tuple[Site, ...]:
    return tuple(site for site in sites if part.contains[site.region])


def _located(domain: Discretisation, position: list[float]) -> tuple[np.ndarray, ...]:
    """Locate a point whose coordinates are in the order of `domain.embedding`, which has any W first."""
    return locate(domain, *position[-3:], W=position[0] if len(position) == 4 else None)


def _sites(domain: Discretisation, region: np.ndarray, *coordinates: np.ndarray) -> tuple[Site, ...]:
    return sites_of(domain.manifold, Site(int(region), tuple(map(float, coordinates))))


def _real_numbers(values: object) -> list[float]:
    """Return a sequence of finite real numbers as floats, and anything else as an empty list."""
    if not isinstance(values, tuple | list | np.ndarray) or (isinstance(values, np.ndarray) and values.ndim != 1):
        return []
    numbers = [value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value for value in values]
    are_real = all(isinstance(number, int | float | np.integer | np.floating) for number in numbers)
    return [float(number) for number in numbers] if are_real and np.isfinite(numbers).all() else []


def in_space(*position: object) -> str:
    """Return the arguments for a point in space, as a script writes them. A W of None is left out."""
    given = [coordinate for coordinate in position if coordinate is not None]
    return f"point=({', '.join(_written(given, list('WXYZ'[-len(given) :])))})"


def in_a_region(*site: object) -> str:
    """Return the arguments for a point in a region's coordinates, as a script writes them. A z of None is left out."""
    given = [number for number in site if number is not None]
    written = _written(given, ["a", *CUBE.coordinates][: len(given)])
    return ", ".join(f"{name}={number}" for name, number in zip(["region", *CUBE.coordinates], written))


def _written(values: object, letters: list[str]) -> list[str]:
    """Return the digits of some numbers, or these letters if they are arrays."""
    return [f"{number:.15g}" for number in _real_numbers(values)] or letters


@dataclass(frozen=True)
class _AtSites(ABC):
    """The value of an input node that belongs to one point. Kernels read it at every run, so it keeps its arrays."""

    sites: tuple[Site, ...]
    # All grids of a domain share their exchange, and differ in N.
    _arrays: weakref.WeakKeyDictionary[Exchange, dict[int, np.ndarray]] = field(
        default_factory=weakref.WeakKeyDictionary, init=False, compare=False
    )

    def __call__(self, grid: Grid) -> np.ndarray:
        by_N = self._arrays.setdefault(grid.exchange, {})
        if grid.N not in by_N:
            by_N[grid.N] = self._values(grid)
        return by_N[grid.N]

    @abstractmethod
    def _values(self, grid: Grid) -> np.ndarray: ...


@dataclass(frozen=True)
class Delta(_AtSites):
    """The value of an input node for K, differentiated so many times along each axis."""

    orders: tuple[int, ...]

    def _values(self, grid: Grid) -> np.ndarray:
        values = np.zeros(grid.shapes[Place.VOLUME])
        derivatives = [np.linalg.matrix_power(-grid.derivative, order) for order in self.orders]
        lagrange = grid.basis.interpolation(np.array([site.coordinates for site in self.sites]))
        for site, by_axis in zip(self.sites, lagrange):
            along_each = map(np.matmul, by_axis, derivatives)
            values[grid.regions == site.region] += functools.reduce(np.multiply.outer, along_each)
        return values / (len(self.sites) * grid.weights)


class _Support(_AtSites):
    """The value of an input node that is 1 in the regions of the sites, and 0 in the others."""

    def _values(self, grid: Grid) -> np.ndarray:
        return grid.at_points(np.isin(grid.regions, [site.region for site in self.sites])) * np.ones_like(grid.weights)


_inputs: weakref.WeakValueDictionary[_AtSites, Node] = weakref.WeakValueDictionary()


def _input(read: _AtSites, label: str) -> Node:
    """Return the one node with these values. Its label leaves out the point, so that one kernel serves all points."""
    return _inputs.setdefault(read, graph.leaf(read, Place.VOLUME, Level.GEOMETRY, label))


def coordinate_delta(sites: tuple[Site, ...], orders: tuple[int, ...] | None = None) -> Node:
    """Return the input node for K or one of its derivatives."""
    own = orders or (0,) * len(sites[0].coordinates)
    node = _input(Delta(sites, own), f"delta {' '.join(map(str, own))}")
    node.derivative_rule = lambda axis: coordinate_delta(sites, tuple(n + (i == axis) for i, n in enumerate(own)))
    # All of it lies inside the surface, so none of div(a*delta) leaves through a boundary.
    node.face_rule = lambda: ZERO
    return node


def value_at(f: Node, sites: tuple[Site, ...], part: Subdomain | None) -> Node:
    """Return the formula for the value at a point of f, which lives on a part. A NaN elsewhere does not reach it."""
    if f.place == Place.UNIFORM:
        return f
    integrand = graph.where(_input(_Support(sites), "support"), coordinate_delta(sites) * f, ZERO)
    return graph.integ(*confined([integrand], part))


def with_sources_within(formulas: list[Node], part: Subdomain) -> list[Node]:
    """Put all of each point source into the regions of a part, and refuse one that lies outside it.

    A value that is taken at the same point keeps its own shares.
    """
    replacements = {}
    for node in sources_among(formulas):
        if not (sites := _sites_within(node.value.sites, part)):
            raise EquationError(
                f"a point source lies outside {part}, on which its term lives.\nMove it, or put it into the equation "
                "of the part that has it."
            )
        replacements[node] = coordinate_delta(sites, node.value.orders)
    return graph.OutsideIntegrals(replacements)(formulas) if replacements else formulas


def sources_among(formulas: Iterable[Node]) -> list[Node]:
    """Return the deltas in the formulas. Those within integrals do not count, since they only take values."""
    nodes = graph.walk(formulas, lambda node: node.place == Place.UNIFORM)
    return [node for node in nodes if isinstance(node.value, Delta)]


def require_meaningful_sources(formulas: list[Node], on_boundary: bool) -> None:
    """Refuse a delta on a boundary, a product of two, or a function of one. None of them has a limit as N grows."""
    if on_boundary:
        require_no_source(formulas)
    singular: set[Node] = set()  # These are the nodes that have a delta as a factor of some term.
    nodes = graph.walk(formulas)
    for node in nodes if any(isinstance(node.value, Delta) for node in nodes) else []:
        arguments = [arg in singular for arg in node.args]
        if any(arguments) and not _is_linear(node, arguments):
            raise EquationError(
                "a point source is multiplied by another, put into a function, or taken at a point, and then has no "
                "meaning.\nKeep it as a factor of a term, as in np.cos(t)*delta. For a source with a width, use "
                "dm.bump."
            )
        if isinstance(node.value, Delta) or (any(arguments) and node.place == Place.VOLUME):
            singular.add(node)


def _is_linear(node: Node, varies: list[bool]) -> bool:
    """Return whether an operation is linear in those of its arguments that vary."""
    if node.op == "multiply":
        return not all(varies)
    return not varies[0] if node.op == "where" else node.op in ("add", "mark", *PRIMITIVES)


def require_no_source(formulas: Iterable[Node]) -> None:
    """Refuse a point source in formulas that are taken on a boundary."""
    if sources_among(formulas):
        raise EquationError(
            "a point source has no values on a boundary.\nPut it into the equation. For a flux through one point of "
            "the boundary, put the source at that point, and keep the condition of no flux."
        )


def factors_of_deltas(formulas: Sequence[Node]) -> list[tuple[tuple[Site, ...], Node]]:
    """Return the sites of each delta in the formulas or in their integrals, with what multiplies it."""
    nodes = graph.walk(formulas)
    if not any(isinstance(node.value, Delta) for node in nodes):
        return []
    integrands = [node.args[0] for node in nodes if node.op == "integ"]
    slopes = [each for formula in [*formulas, *integrands] for each in partials(formula).items()]
    return [(variable.value.sites, slope) for variable, slope in slopes if isinstance(variable.value, Delta)]


def regions_read(numbers: Iterable[Node]) -> set[int] | None:
    """Return the regions of the points at which single numbers take values, or None if they have any other integral."""
    integrands = [node.args[0] for node in graph.walk(numbers) if node.op == "integ"]
    integrands = [integrand.args[1] if is_confined(integrand) else integrand for integrand in integrands]
    supports = [integrand.args[0].value if integrand.op == "where" else None for integrand in integrands]
    if not all(isinstance(support, _Support) for support in supports):
        return None
    return {site.region for support in supports if support for site in support.sites}
