"""The scalar that stands for a field in a picture."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.tensors import determinant
from ..regions.parallel import together
from ..symbolic.calculus import scalar_curvature
from ..symbolic.fields import MetricField, fields_in
from ..symbolic.operand import Operand
from .lattice import Lattice


@dataclass
class Quantity:
    label: str
    values: Any  # (region, x, y) on rank 0
    mean: float
    is_curvature: bool


def domain_of(field: Any) -> Any:
    if not isinstance(field, Operand) or field.domain is None:
        raise InputError(
            f"Cannot draw {reprlib.repr(field)}. Give a field or expression of a domain; for a saved task, "
            "that is open_output(path).field(name)."
        )
    return field.domain


def is_metric(field: Operand) -> bool:
    """Whether this is a metric that has a curvature to show."""
    metric = isinstance(field, MetricField) or field is field.domain.metric
    return metric and field.domain.reference.has_curvature


def is_curvature(field: Operand) -> bool:
    return is_metric(field) or field.name == "R" or field.name.startswith("scalar_curvature(")


def sample(field: Operand, lattice: Lattice) -> Quantity:
    """A scalar as it is, a metric by its curvature, and any other tensor by its norm. Collective."""
    grid, label, curvature = lattice.domain.grid, field.name, is_curvature(field)
    if is_metric(field):
        label = "scalar curvature" if field is field.domain.metric else f"scalar curvature of {label}"
        field = scalar_curvature(field)
    data = np.broadcast_to(field.evaluate()["g"], field.nodes.shape + grid.density.shape)
    with together(grid.comm), np.errstate(all="ignore"):  # a run that blew up is still worth a look
        values, area = lattice.sample(data), _area_element(field) if curvature else grid.density
        if field.indices:
            label = f"|{label}|"
            values = _norm(values, field.indices, lattice.metric())
            data = _norm(data, field.indices, grid.metric()[0])
        known = np.isfinite(data) & np.isfinite(area)
        weighted, area = np.where(known, data * area, 0), np.where(known, area, 0)
    mean = grid.integ(weighted) / (grid.integ(area) or 1)
    return Quantity(label, lattice.gather(values), float(mean), curvature)


def inverse(g: np.ndarray) -> np.ndarray:
    return np.array([[g[1, 1], -g[0, 1]], [-g[1, 0], g[0, 0]]]) / determinant(g)


def _area_element(curvature: Operand) -> np.ndarray:
    """That of the metric whose curvature this is, so that the mean is the value a flow tends to."""
    metrics = [field for field in fields_in(curvature.nodes.flat) if isinstance(field, MetricField)]
    return np.sqrt(determinant(metrics[0]["g"])) if len(metrics) == 1 else curvature.domain.grid.density


def _norm(T: np.ndarray, indices: str, g: np.ndarray) -> np.ndarray:
    dual = T
    for axis, kind in enumerate(indices):
        moved = np.einsum("ijrxy,j...rxy->i...rxy", g if kind == "u" else inverse(g), dual.swapaxes(0, axis))
        dual = moved.swapaxes(0, axis)
    return np.sqrt(np.abs((T * dual).sum(axis=tuple(range(len(indices))))))
