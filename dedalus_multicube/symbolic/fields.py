"""Operands that hold data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..coupling.faces import reference_metric
from ..errors import EquationError, InputError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.graph import Level, Node, Place
from ..regions.basis import on_both_axes, resample
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from .operand import Operand, common_domain, require_alike

_LAYOUTS = {"g": "g", "grid": "g", "c": "c", "coeff": "c"}


def layout_letter(layout: str) -> str:
    if not isinstance(layout, str) or layout not in _LAYOUTS:
        raise InputError(f'{layout!r} is not a layout. Use "g" for grid values or "c" for Legendre coefficients.')
    return _LAYOUTS[layout]


@dataclass(frozen=True, eq=False)
class Component:
    """Reads one component of a field for the kernels."""

    field: Field
    values: np.ndarray

    def __call__(self, grid: Grid) -> np.ndarray:
        if self.field.layout != "g":
            self.field.change_layout("g")
        return resample(self.values, grid.N) if self.values.ndim else self.values


class Field(Operand):
    """Data of the shape (components..., this rank's regions, x, y), in each region's coordinate basis."""

    place = Place.VOLUME
    time_derivative_of: Field | None = None

    def __init__(self, domain: Discretisation, name: str | None = None, indices: str = "", symmetric: bool = False):
        if not isinstance(indices, str) or set(indices) - set("ud") or len(indices) > 6:
            raise InputError(f'indices = {indices!r} must be up to six letters "u" (up) or "d" (down), like "ud".')
        if symmetric and indices not in ("uu", "dd"):
            raise InputError(f'A symmetric field has the indices "uu" or "dd", not {indices!r}.')
        self.symmetric, self.layout = symmetric, "g"
        shape = (2,) * len(indices)
        self._data = np.zeros(shape + (domain.grid.shapes[self.place] or (1, 1, 1)))
        # The components that count. A symmetric field's [1, 0] only mirrors its [0, 1].
        self.independent = [index for index in np.ndindex(shape) if not (symmetric and index == (1, 0))]
        leaves = {index: self._leaf(index, f"{name}{indices}{index}") for index in self.independent}
        self.leaves = list(leaves.values())
        nodes = np.reshape([leaves.get(index) or leaves[0, 1] for index in np.ndindex(shape)], shape)
        super().__init__(domain, nodes, indices, "unnamed" if name is None else str(name), self.place == Place.UNIFORM)

    def _leaf(self, index: tuple[int, ...], label: str) -> Node:
        values = self._data.reshape(()) if self.place == Place.UNIFORM else self._data[index]
        node = graph.leaf(Component(self, values), self.place, Level.STATE, label)
        node.slope = lambda axis: self._slopes[(axis, *index)]
        return node

    @cached_property
    def _slopes(self) -> np.ndarray:
        return self.jet.first

    @cached_property
    def time_derivative(self) -> Field:
        """The field that stands for this one's time derivative."""
        name = f"dt({self})"
        rate = Constant(self.domain, name) if self.uniform else Field(self.domain, name, self.indices, self.symmetric)
        rate.time_derivative_of = self
        return rate

    @property
    def data(self) -> np.ndarray:
        """The values in the present layout. Kernels are bound to this array, so it is never replaced."""
        return self._data

    @data.setter
    def data(self, values: Any) -> None:
        self[self.layout] = values

    def __getitem__(self, layout: str) -> np.ndarray:
        self.change_layout(layout)
        return self._data

    def __setitem__(self, layout: str, values: Any) -> None:
        layout = layout_letter(layout)
        if isinstance(values, Operand):
            common_domain([self, values])
            require_alike(self, values, str(self), str(values))
            values = values.evaluate()[layout]
        try:
            np.copyto(self._data, values)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self} holds real numbers of the shape {self._data.shape}: (components..., this rank's regions, "
                f"x, y). {error}"
            ) from None
        self.layout = layout

    def change_layout(self, layout: str) -> None:
        layout, basis = layout_letter(layout), self.domain.grid.basis
        if layout != self.layout and not self.uniform:
            self._data[...] = on_both_axes(basis.forward if layout == "c" else basis.backward, self._data)
        self.layout = layout

    def change_scales(self, scales: Any) -> None:
        """For scripts written for Dedalus. Fields stay on their N points, also with `dealias`."""
        if np.any(np.asarray(scales) != 1):
            raise InputError(f"{self} has only the scale 1. For other points use at(...), or a task's scales.")

    def evaluate(self) -> Field:
        return self

    def copy(self) -> Field:
        duplicate = Field.__new__(type(self))
        Field.__init__(duplicate, self.domain, self.name, self.indices, self.symmetric)
        duplicate[self.layout] = self._data
        return duplicate

    def fill_random(
        self,
        layout: str = "g",
        seed: int | None = None,
        distribution: str = "standard_normal",
        **options: Any,
    ) -> None:
        """White noise from a method of numpy's Generator. Each region has its own stream, on whatever rank."""
        if not hasattr(np.random.Generator, distribution):
            raise InputError(f'numpy has no distribution {distribution!r}. Try "normal" or "uniform".')
        self.layout = layout_letter(layout)
        if seed is None:
            seed = self.domain.grid.comm.bcast(np.random.SeedSequence().entropy)
        for i, region in enumerate([0] if self.uniform else self.domain.regions):
            values = self._data[..., i, :, :]
            draw = getattr(region_generator(seed, region), distribution)
            values[...] = draw(size=values.shape, **options)
        if self.symmetric:
            self._data[1, 0] = self._data[0, 1]

    def allgather_data(self, layout: str | None = None) -> np.ndarray:
        """The data of all regions, in their global order, on every rank. Collective."""
        local = self[layout or self.layout]
        if self.uniform:
            return local.copy()
        whole = np.empty((*self.nodes.shape, self.domain.manifold.regions, *local.shape[-2:]))
        for regions, part in self.domain.grid.comm.allgather((self.domain.regions, local)):
            whole[..., regions, :, :] = part
        return whole

    def _local_index(self, region: int) -> int:
        regions = self.domain.regions
        if region not in regions:
            raise InputError(
                f"Region {region} is not on rank {self.domain.grid.comm.rank}. Loop over domain.regions, which lists "
                "this rank's."
            )
        return int(np.searchsorted(regions, region))

    def region(self, a: int) -> Any:
        """A copy of region `a` as a Dedalus field, on which Dedalus's own operators work."""
        return self.domain.grid.basis.dedalus_field(self["g"][..., self._local_index(a), :, :], self.name)

    def set_region(self, a: int, operand: Any) -> None:
        """Set region `a` from a Dedalus field or expression."""
        source = operand.evaluate()
        source.change_scales(1)
        if len(source.tensorsig) != len(self.indices):
            raise InputError(f"{self} has {len(self.indices)} indices, and {operand} has {len(source.tensorsig)}.")
        self["g"][..., self._local_index(a), :, :] = source["g"]

    def at(self, region: Any, x: Any, y: Any) -> np.ndarray:
        """The values (components..., points...) at any points, which all ranks give alike. Collective."""
        region, x, y = check_points(self.domain, region, x, y)
        if self.uniform:
            return np.full(region.shape, float(self))
        grid, values = self.domain.grid, np.zeros(self.nodes.shape + region.shape)
        for i, a in enumerate(grid.regions):
            here = region == a
            if here.any():
                in_x, in_y = grid.basis.interpolation(x[here]), grid.basis.interpolation(y[here])
                values[..., here] = (in_x @ self["g"][..., i, :, :] * in_y).sum(axis=-1)
        return grid.total(values)

    def truncation_error(self) -> float:
        """The largest Legendre coefficient of the last two degrees, over the largest of all. Collective."""
        if self.uniform:
            return 0.0
        size = np.abs(on_both_axes(self.domain.grid.basis.forward, self["g"]))
        tail = max(size[..., -2:, :].max(initial=0), size[..., -2:].max(initial=0))
        by_rank = self.domain.grid.comm.allgather((tail, size.max(initial=0)))
        tail, whole = np.max(by_rank, axis=0)  # unlike MPI's maximum, this keeps a NaN
        return float(tail / whole) if whole else 0.0


class Constant(Field):
    """One number for the whole surface, the same on every rank."""

    place = Place.UNIFORM

    def __init__(self, domain: Discretisation, name: str | None = None):
        super().__init__(domain, name)


class MetricField(Field):
    """A symmetric tensor with two down indices, which solvers keep positive definite."""

    def __init__(self, domain: Discretisation, name: str | None = None):
        super().__init__(domain, name, "dd", symmetric=True)
        self["g"] = domain.grid.metric()[0]

    @cached_property
    def _slopes(self) -> np.ndarray:
        # Near a uniform reference, only the small difference needs spectral derivatives. A blended reference
        # is rougher than the metrics that evolve from it, and subtracting it would cost digits.
        if not self.domain.reference.is_uniform(self.domain.manifold):
            return self.jet.first
        reference = Operand(self.domain, reference_metric(), "dd", "reference")
        return tensors.partial(reference.nodes) + (self - reference).jet.first


def region_generator(seed: Any, region: int) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r} must be a whole number, 0 or more.")
    return np.random.default_rng([int(seed), region])


def check_points(domain: Discretisation, region: Any, x: Any, y: Any) -> tuple[np.ndarray, ...]:
    region, x, y = np.broadcast_arrays(region, x, y)
    last = domain.manifold.regions - 1
    inside = (region % 1 == 0) & (region >= 0) & (region <= last) & (np.maximum(abs(x), abs(y)) <= 0.5 + 1e-12)
    if not np.all(inside):
        point = tuple(values[~inside].flat[0].item() for values in (region, x, y))
        raise InputError(
            f"{point} is not on the surface. A point is a region from 0 to {last}, and x, y in [-0.5, 0.5]."
        )
    return region, x, y


def fields_in(nodes: Iterable[Node]) -> list[Field]:
    readers = (node.value for node in graph.walk(nodes) if node.op == "input")
    return list(dict.fromkeys(reader.field for reader in readers if isinstance(reader, Component)))


def require_no_rates(operand: Operand) -> None:
    if any(field.time_derivative_of is not None for field in fields_in(operand.nodes.flat)):
        raise EquationError(f"{operand} has dt(...), which only an IVP's equations can. Use their right side instead.")
