"""The scalar that stands for a field in a picture."""

import reprlib
from dataclasses import dataclass

import numpy as np

from ..domain import Domain
from ..errors import InputError
from ..geometry.pointwise import act, inverse
from ..geometry.tensors import determinant
from ..regions.parallel import together
from ..symbolic.calculus import scalar_curvature
from ..symbolic.fields import MetricField, fields_in
from ..symbolic.operand import Operand
from .lattice import Lattice


@dataclass
class Quantity:
    label: str
    values: np.ndarray  # (region, x, y) on rank 0, and empty elsewhere
    mean: float
    is_curvature: bool


def domain_of(field: object) -> Domain:
    if not (isinstance(field, Operand) and isinstance(field.domain, Domain)):
        raise InputError(
            f"Cannot draw {reprlib.repr(field)}. Give a field or expression of a domain; for a saved task, "
            "that is open_output(path).field(name)."
        )
    return field.domain


def is_metric(field: Operand) -> bool:
    """Whether this is a metric that has a curvature to show."""
    domain = domain_of(field)
    return (isinstance(field, MetricField) or field is domain.metric) and domain.reference.has_curvature


def is_curvature(field: Operand) -> bool:
    return is_metric(field) or field.name == "R" or field.name.startswith("scalar_curvature(")


def sample(field: Operand, lattice: Lattice) -> Quantity:
    """A scalar as it is, a metric by its curvature, and any other tensor by its norm. Collective."""
    grid, label, shows_curvature = lattice.domain.grid, field.name, is_curvature(field)
    if is_metric(field):
        label = "scalar curvature" if field is domain_of(field).metric else f"scalar curvature of {label}"
        field = scalar_curvature(field)
    on_grid = np.broadcast_to(field.evaluate()["g"], field.nodes.shape + grid.density.shape)
    with together(grid.comm), np.errstate(all="ignore"):  # a run that blew up is still worth a look
        on_lattice = lattice.sample(on_grid)
        if field.indices:
            label = f"|{label}|"
            on_lattice = _norm(on_lattice, field.indices, lattice.metric())
            on_grid = _norm(on_grid, field.indices, grid.metric()[0])
        density = _density_of_its_metric(field) if shows_curvature else grid.density
        finite = np.isfinite(on_grid) & np.isfinite(density)
        weighted, density = np.where(finite, on_grid * density, 0), np.where(finite, density, 0)
    total, area = float(grid.integ(weighted)), float(grid.integ(density))
    return Quantity(label, lattice.gather(on_lattice), total / area if area else 0.0, shows_curvature)


def _density_of_its_metric(curvature: Operand) -> np.ndarray:
    """√g of the metric whose curvature this is, so that the mean is the value a flow tends to."""
    metrics = [field for field in fields_in(curvature.nodes.flat) if isinstance(field, MetricField)]
    return np.sqrt(determinant(metrics[0]["g"])) if len(metrics) == 1 else domain_of(curvature).grid.density


def _norm(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    dual = T
    for axis, kind in enumerate(indices):
        dual = act(g if kind == "u" else inverse(g), dual.swapaxes(0, axis)).swapaxes(0, axis)
    return np.sqrt(np.abs((T * dual).sum(axis=tuple(range(len(indices))))))
