"""The scalar that stands for a field in a picture."""

import itertools
import reprlib
from dataclasses import dataclass, replace

import numpy as np

from ..domain import Domain
from ..errors import InputError
from ..geometry.pointwise import act, inverse
from ..geometry.tensors import determinant
from ..regions.field_data import nan_outside
from ..regions.parallel import together
from ..symbolic.calculus import scalar_curvature
from ..symbolic.fields import MetricField, fields_in
from ..symbolic.locations import overlap, union
from ..symbolic.operand import Operand
from ..topology import Manifold
from ..topology.subdomains import Subdomain
from .labels import short_name
from .lattice import Lattice

# A pair is the real and the imaginary part of a complex field. A list has fields on different parts, shown as one.
Drawable = Operand | tuple[Operand, Operand] | list[Operand]


@dataclass
class Quantity:
    """The values that the colours show. They are NaN outside `part`, if there is one."""

    label: str
    values: np.ndarray  # (region, points...) on rank 0, and empty elsewhere; they may be complex
    mean: float  # of the modulus, if they are
    is_curvature: bool
    part: Subdomain | None = None
    is_seen: np.ndarray | None = None  # the regions that are large enough to set the colours, if not all

    def finite(self, seen_only: bool) -> np.ndarray:
        values = self.values[self.is_seen] if seen_only and self.is_seen is not None else self.values
        return values[np.isfinite(values)]

    def extremes(self) -> "Quantity":
        """All that a colour scale needs of it: the least and the most, first of what is seen and then of all."""
        seen, everything = self.finite(seen_only=True), self.finite(seen_only=False)
        if not seen.size:
            return replace(self, values=seen, is_seen=None)
        limits = np.array(
            [[levels.min(), levels.max()] for levels in (level(seen), level(everything))], self.values.dtype
        )
        return replace(self, values=limits, is_seen=np.array([True, False]))


def level(values: np.ndarray) -> np.ndarray:
    """Real values themselves, and the modulus of complex ones."""
    return np.abs(values) if np.iscomplexobj(values) else values


def operands_of(field: Drawable) -> tuple[Operand, ...]:
    return tuple(field) if isinstance(field, tuple | list) else (field,)


def part_of(field: Drawable) -> Subdomain | None:
    """Return the regions in which there is something to draw, or None for all. The parts of a list stay apart."""
    parts = [operand.part for operand in operands_of(field)]
    return union(parts) if isinstance(field, list) else overlap(parts)


def name_of(field: Drawable) -> str:
    separator = ", " if isinstance(field, list) else " + i "
    return short_name(separator.join(operand.name for operand in operands_of(field)))


def domain_of(field: object) -> Domain:
    """It refuses what cannot be drawn."""
    if isinstance(field, tuple) and len(field) == 2 and all(isinstance(part, Operand) for part in field):
        if domain_of(field[0]) is not domain_of(field[1]) or field[0].indices or field[1].indices:
            raise InputError(f"Cannot draw the pair {field}. A real and an imaginary part are scalars on one domain.")
        if not _share_regions(*field):
            raise InputError(
                f"The pair {field} stands for a real and an imaginary part, but they share no region. To draw the "
                f"fields of several parts together, give a list: {list(field)}."
            )
        field = field[0]
    if isinstance(field, list) and field and all(isinstance(operand, Operand) for operand in field):
        _require_joinable(field)
        field = field[0]
    if not (isinstance(field, Operand) and isinstance(field.domain, Domain)):
        raise InputError(
            f"Cannot draw {reprlib.repr(field)}. Give a field or expression of a domain; for a saved task, "
            "that is open_output(path).field(name)."
        )
    if field.boundary:
        raise InputError(
            f"{field} has values on a boundary alone. Draw the field that it is taken from, or draw a curve of its "
            """values ["g"] against those of a coordinate, such as X(boundary=...)["g"]."""
        )
    return field.domain


def is_surface(domain: Domain) -> bool:
    return isinstance(domain.manifold, Manifold)


def require_surface(domain: Domain) -> Domain:
    """Return the domain, unless it is a three-manifold."""
    if not is_surface(domain):
        raise InputError(
            f"This needs a surface, and {domain.manifold.name or 'the domain'} is a three-manifold. Draw a plane "
            "through it with plot.cover, or see all of it in ParaView with plot.paraview."
        )
    return domain


def _share_regions(a: Operand, b: Operand) -> bool:
    shared = overlap([a.part, b.part])
    return shared is None or bool(shared.contains.any())


def _require_joinable(fields: list[Operand]) -> None:
    for a, b in itertools.combinations(fields, 2):
        if domain_of(a) is not domain_of(b) or a.indices != b.indices:
            raise InputError(
                f"Cannot draw {a} and {b} as one field. Those of a list need one domain and the same indices. "
                "Use plot.panels to draw them side by side."
            )
        if _share_regions(a, b):
            raise InputError(
                f"Cannot draw {a} and {b} as one field, since both live on "
                f"{overlap([a.part, b.part]) or 'the whole surface'}. A list is for fields on different parts. Use "
                "plot.panels to draw them side by side, or a tuple for a real and an imaginary part."
            )


def grid_values(field: Drawable) -> np.ndarray:
    """(components..., this rank's regions, points...), even of a single number. Collective."""
    if isinstance(field, tuple):
        return grid_values(field[0]) + 1j * grid_values(field[1])
    if isinstance(field, list):  # Each is 0 outside its own part.
        return np.sum([grid_values(operand) for operand in field], axis=0)
    grid = field.domain.grid
    return np.broadcast_to(field.evaluate()["g"], (grid.cell.dimension,) * len(field.indices) + grid.density.shape)


def is_metric(field: Drawable) -> bool:
    """Whether this is a metric that has a curvature to show."""
    domain = domain_of(field)
    return (isinstance(field, MetricField) or field is domain.metric) and domain.reference.has_curvature


def is_curvature(field: Drawable) -> bool:
    if not isinstance(field, Operand):
        return False
    return is_metric(field) or field.name == "R" or field.name.startswith("scalar_curvature(")


def sample(field: Drawable, lattice: Lattice) -> Quantity:
    """A scalar as it is, a metric by its curvature, and any other tensor by its norm. Collective."""
    grid, label, shows_curvature = lattice.domain.grid, name_of(field), is_curvature(field)
    if isinstance(field, Operand) and is_metric(field):
        label = "scalar curvature" if field is domain_of(field).metric else f"scalar curvature of {label}"
        field = scalar_curvature(field)
    part, (first, *_) = part_of(field), operands_of(field)
    on_grid = nan_outside(grid_values(field), part, grid.regions)
    with together(grid.comm), np.errstate(all="ignore"):  # a run that blew up is still worth a look
        on_lattice = lattice.sample(on_grid)
        if first.indices:
            label = f"|{label}|"
            on_lattice = _norm(on_lattice, first.indices, lattice.metric())
            on_grid = _norm(on_grid, first.indices, grid.metric()[0])
        density = _density_of_its_metric(first) if shows_curvature else grid.density
        finite = np.isfinite(on_grid) & np.isfinite(density)
        weighted, density = np.where(finite, level(on_grid) * density, 0), np.where(finite, density, 0)
    total, area = float(grid.integ(weighted)), float(grid.integ(density))
    return Quantity(label, lattice.gather(on_lattice), total / area if area else 0.0, shows_curvature, part)


def _density_of_its_metric(curvature: Operand) -> np.ndarray:
    """√g of the metric whose curvature this is, so that the mean is the value a flow tends to."""
    metrics = [field for field in fields_in(curvature.all_nodes) if isinstance(field, MetricField)]
    return np.sqrt(determinant(metrics[0]["g"])) if len(metrics) == 1 else domain_of(curvature).grid.density


def _norm(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    dual = T
    for axis, kind in enumerate(indices):
        dual = act(g if kind == "u" else inverse(g), dual.swapaxes(0, axis)).swapaxes(0, axis)
    return np.sqrt(np.abs((T.conj() * dual).sum(axis=tuple(range(len(indices))))))
