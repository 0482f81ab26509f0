"""Operands that hold data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, cast

import dedalus.public as d3
import h5py
import numpy as np
from dedalus.core.field import Operand as DedalusOperand
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..coupling.faces import reference_metric
from ..coupling.jets import Jet
from ..coupling.open_faces import from_frame
from ..errors import InputError
from ..geometry import tensors
from ..kernels import graph
from ..kernels.graph import ZERO, Level, Node, Place
from ..regions import field_data, sampling
from ..regions.basis import on_both_axes, resample, resample_faces
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from ..regions.locating import locate
from .algebra import norm_squared
from .from_dedalus import instead_of
from .gaps import Gaps
from .operand import Component, Operand, common_domain, components_in, require_alike

_LAYOUTS = {"g": "g", "grid": "g", "c": "c", "coeff": "c"}
_MOST_INDICES = 6  # each one doubles the data


Key = str | tuple[str, ArrayLike]  # a layout, or a layout and scales


def layout_letter(layout: str) -> str:
    if not isinstance(layout, str) or layout not in _LAYOUTS:
        raise InputError(f'{layout!r} is not a layout. Use "g" for grid values or "c" for Legendre coefficients.')
    return _LAYOUTS[layout]


@instead_of(
    {
        "set_global_data set_local_data load_from_global_grid_data load_from_global_coeff_data": (
            'Write f["g"] = data[..., domain.regions, :, :], or use load_from_hdf5.'
        ),
        "preset_layout": "Use change_layout.",
        "get_basis": "domain.bases has the two bases of a region.",
        "global_shape": "It is the shape of allgather_data().",
    }
)
class Field(Operand):
    """Data of the shape (components..., this rank's regions, x, y), in each region's coordinate basis."""

    place = Place.VOLUME
    time_derivative_of: Field | None = None
    has_seams = False  # whether it is a coordinate in space that jumps where the surface is glued, as X may

    def __init__(
        self,
        domain: Discretisation,
        name: str | None = None,
        indices: str = "",
        symmetric: bool = False,
        tracefree: bool = False,
    ):
        self._take_kind(domain, indices, symmetric, tracefree)
        uniform, shape = self.place == Place.UNIFORM, (2,) * len(indices)

        # The components that count, and the input node of each. A symmetric field's [1, 0] only mirrors its [0, 1],
        # and a trace-free one's [1, 1] follows from those before it.
        following = [(1, 0), (1, 1)] if tracefree else [(1, 0)] if symmetric else []
        self.independent = [index for index in np.ndindex(shape) if index not in following]
        self.leaves = [self._leaf(index, f"{name}{indices}{index}") for index in self.independent]
        self.gaps = Gaps(domain.grid, len(indices)) if domain.has_boundary and not uniform else None
        self.gap_leaves = [self._gap_leaf(index, f"gap {name}") for index in self.independent if self.gaps]
        nodes = self._tensor_of(self.leaves)
        if tracefree:
            last = tensors.last_of_tracefree(nodes, indices, reference_metric())
            nodes[1, 1] = self._with_rules(graph.mark(last, None, lambda axis: ZERO), (1, 1))
        super().__init__(domain, nodes, indices, "unnamed" if name is None else str(name), uniform)

    def _take_kind(self, domain: Discretisation, indices: str, symmetric: bool, tracefree: bool) -> None:
        _check_indices(indices, symmetric, tracefree)
        self.symmetric, self.tracefree, self.layout = symmetric, tracefree, "g"
        uniform = self.place == Place.UNIFORM
        self._data = self._allocate((1, 1, 1) if uniform else (2,) * len(indices) + domain.grid.shapes[Place.VOLUME])

    def _allocate(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.zeros(shape)

    @property
    def parts(self) -> tuple[Field, ...]:
        return (self,)

    @property
    def whole(self) -> Field:
        """The script's own field: this one, or the complex one of which it is a part."""
        return self

    @property
    def inputs(self) -> list[Node]:
        """Every node through which formulas read this field."""
        return self.leaves + self.gap_leaves

    def _tensor_of(self, leaves: list[Node]) -> np.ndarray:
        nodes = np.empty((2,) * len(self.independent[0]), dtype=object)
        for index, leaf in zip(self.independent, leaves):
            nodes[index] = leaf
        if self.symmetric:
            nodes[1, 0] = nodes[0, 1]
        return nodes

    def _leaf(self, index: tuple[int, ...], label: str) -> Node:
        values = self._data.reshape(()) if self.place == Place.UNIFORM else self._data[index]

        def read(grid: Grid) -> np.ndarray:
            if self.layout != "g":
                self.change_layout("g")
            return values if self.uniform else np.ascontiguousarray(resample(values, grid.N))

        return self._with_rules(graph.leaf(Component(self, read), self.place, Level.STATE, label), index)

    def _with_rules(self, node: Node, index: tuple[int, ...]) -> Node:
        node.derivative_rule = lambda axis: self._first_derivatives[(axis, *index)]
        node.face_rule = lambda: graph.on_faces(node) + (ZERO if self._gap is None else self._gap[index])
        return node

    def _gap_leaf(self, index: tuple[int, ...], label: str) -> Node:
        def read(grid: Grid) -> np.ndarray:
            return resample_faces(self.present_gaps()[index], grid.N)

        return graph.leaf(Component(self, read), Place.FACE, Level.STATE, f"{label}{index}")

    def present_gaps(self) -> np.ndarray:
        assert self.gaps is not None
        self.gaps.follow(self["g"])
        return self.gaps.data

    @property
    def gap_in_frame(self) -> np.ndarray:
        gap = self._tensor_of(self.gap_leaves)
        if self.tracefree:
            gap[1, 1] = -gap[0, 0]
        return gap

    @cached_property
    def _gap(self) -> np.ndarray | None:
        """In coordinate components."""
        return from_frame(self.gap_in_frame, self.indices) if self.gaps else None

    @cached_property
    def jet(self) -> Jet:
        return self.jet_with(self._gap)

    @cached_property
    def _first_derivatives(self) -> np.ndarray:
        return _derivatives_inside(self.leaves[0]) if self.has_seams else self.jet.first

    @cached_property
    def time_derivative(self) -> Field:
        """The field that stands for this one's time derivative."""
        field = self.blank(f"dt({self})")
        field.time_derivative_of = self
        return field

    def blank(self, name: str) -> Field:
        """A field of zeros, with the same components."""
        if self.uniform:
            return Constant(self.domain, name)
        return Field(self.domain, name, self.indices, self.symmetric, self.tracefree)

    def complete(self) -> None:
        """Set the components that follow from the `independent` ones."""
        if self.symmetric:
            self._data[1, 0] = self._data[0, 1]
        if self.tracefree:
            T = self["g"]
            T[1, 1] = tensors.last_of_tracefree(T, self.indices, self.domain.grid.metric()[0])

    @property
    def data(self) -> np.ndarray:
        """The values in the present layout. Kernels are bound to this array, so it is never replaced."""
        return self._data

    @data.setter
    def data(self, values: ArrayLike | Operand) -> None:
        self[self.layout] = values

    def _layout_of(self, key: Key) -> str:
        if isinstance(key, tuple) and len(key) == 2:
            key, scales = key
            self.change_scales(scales)
        return layout_letter(key)

    def __getitem__(self, key: Key) -> np.ndarray:
        self.change_layout(self._layout_of(key))
        return self._data

    def __setitem__(self, key: Key, values: ArrayLike | Operand) -> None:
        layout = self._layout_of(key)
        if isinstance(values, Operand):
            common_domain([self, values])
            if values.boundary:
                raise InputError(f"{values} has values on a boundary alone, and cannot fill the field {self}.")
            require_alike(self, values, str(self), str(values))
            values = values.evaluate()[layout]
        try:
            np.copyto(self._data, cast(ArrayLike, values))
        except (TypeError, ValueError) as error:
            if np.iscomplexobj(cast(ArrayLike, values)) and not np.iscomplexobj(self._data):
                raise InputError(
                    f"{self} is real, and these values are complex. Make it with dtype=complex, or take their np.real."
                ) from None
            raise InputError(
                f"{self} holds numbers of the shape {self._data.shape}: (components..., this rank's regions, "
                f"x, y). {error}"
            ) from None
        self.layout = layout

    def change_layout(self, layout: str) -> None:
        layout, basis = layout_letter(layout), self.domain.grid.basis
        if layout != self.layout and not self.uniform:
            self._data[...] = on_both_axes(basis.forward if layout == "c" else basis.backward, self._data)
        self.layout = layout

    def change_scales(self, scales: ArrayLike) -> None:
        """For scripts written for Dedalus. Fields stay on their N points, also with `dealias`."""
        if scales is not None and np.any(np.asarray(scales) != 1):
            raise InputError(f"{self} has only the scale 1. For other points use at(...), or a task's scales.")

    preset_scales = change_scales
    scales = (1, 1)

    def require_grid_space(self) -> None:
        self.change_layout("g")

    def require_coeff_space(self) -> None:
        self.change_layout("c")

    def evaluate(self) -> Field:
        return self

    def copy(self) -> Field:
        duplicate = MetricField(self.domain, self.name) if isinstance(self, MetricField) else self.blank(self.name)
        duplicate[self.layout] = self._data
        duplicate.copy_gaps(self)
        return duplicate

    def copy_gaps(self, source: Field) -> None:
        for ours, theirs in zip(self.parts, source.parts):
            if ours.gaps and theirs.gaps:
                ours.gaps.copy_from(theirs.gaps)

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
        self.change_scales(options.pop("scales", 1))
        options.pop("chunk_size", None)  # Dedalus's way to save memory
        self.layout = layout_letter(layout)
        if seed is None:
            seed = self.domain.grid.comm.bcast(np.random.SeedSequence().entropy)
        for i, region in enumerate([0] if self.uniform else self.domain.regions):
            values = self._data[..., i, :, :]
            draw = getattr(region_generator(seed, region), distribution)
            for part in [values.real, values.imag] if np.iscomplexobj(values) else [values]:
                part[...] = draw(size=values.shape, **options)
        self.complete()

    def allgather_data(self, layout: str | None = None) -> np.ndarray:
        """The data of all regions, in their global order, on every rank. Collective."""
        local = self[layout or self.layout]
        if self.uniform:
            return local.copy()
        return field_data.joined(self.domain.grid.comm.allgather((self.domain.regions, local)))

    def gather_data(self, root: int = 0, layout: str | None = None) -> np.ndarray | None:
        """The same on the rank `root` alone, and None on the others. Collective."""
        comm, local = self.domain.grid.comm, self[layout or self.layout]
        if root not in range(comm.size):
            raise InputError(f'root = {root!r} must be a rank from 0 to {comm.size - 1}. Give a layout as layout="g".')
        parts = comm.gather((self.domain.regions, local), root)
        if parts is None:
            return None
        return local.copy() if self.uniform else field_data.joined(parts)

    def allreduce_data_norm(self, layout: str | None = None, order: float = 2) -> float:
        """The norm of all ranks' data as one list of numbers, without weights or a metric. Collective."""
        comm = MPI.COMM_SELF if self.uniform else self.domain.grid.comm
        return field_data.norm(self[layout or self.layout], order, comm)

    def allreduce_data_max(self, layout: str | None = None) -> float:
        """The largest absolute value in the data. Collective."""
        return self.allreduce_data_norm(layout, np.inf)

    def allreduce_L2_norm(self, normalize_volume: bool = True) -> float:
        """The root of the mean, or else of the integral, of |f|² in the reference metric. Collective."""
        grid = self.domain.grid
        integral = grid.integ(sum(norm_squared(part)["g"] for part in self.parts) * grid.density)
        return float(np.sqrt(integral / self.domain.volume if normalize_volume else integral))

    def normalize(self, normalize_volume: bool = True) -> None:
        """Divide by `allreduce_L2_norm`. Collective."""
        norm = self.allreduce_L2_norm(normalize_volume)
        if norm == 0:
            raise InputError(f"{self} is 0 everywhere, and cannot be normalized. Give it values first.")
        self._data /= norm

    def low_pass_filter(self, shape: ArrayLike | None = None, scales: ArrayLike | None = None) -> None:
        """In each region, keep the Legendre coefficients that a grid of this `shape`, or of `scales` × N, holds."""
        kept = field_data.low_modes(self.domain.N, shape, scales)
        self["c"] *= 1 if self.uniform else kept
        self.change_layout("g")

    def high_pass_filter(self, shape: ArrayLike | None = None, scales: ArrayLike | None = None) -> None:
        """Keep what `low_pass_filter` drops."""
        dropped = ~field_data.low_modes(self.domain.N, shape, scales)
        self["c"] *= 0 if self.uniform else dropped

    def load_from_hdf5(
        self,
        file: h5py.File,
        index: int,
        task: str | None = None,
        func: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        """Take one write of a task, by default that of this field's name, and pass it through `func`. Collective."""
        values = self.domain.read_task(file, index, task or self.name, self)
        self["g"] = values if func is None else func(values)

    def _local_index(self, region: int) -> int:
        regions = self.domain.regions
        if region not in regions:
            raise InputError(
                f"Region {region} is not on rank {self.domain.grid.comm.rank}. Loop over domain.regions, which lists "
                "this rank's."
            )
        return int(np.searchsorted(regions, region))

    def region(self, a: int) -> d3.Field:
        """A copy of region `a` as a Dedalus field. Dedalus's own operators work on it, as on a flat square."""
        position = self._local_index(a)
        values = self["g"][0] if self.uniform else self["g"][..., position, :, :]
        return self.domain.grid.basis.dedalus_field(values, self.name)

    def set_region(self, a: int, operand: DedalusOperand) -> None:
        """Set region `a` from a Dedalus field or expression."""
        source = operand.evaluate()
        source.change_scales(1)
        if len(source.tensorsig) != len(self.indices):
            raise InputError(f"{self} has {len(self.indices)} indices, and {operand} has {len(source.tensorsig)}.")
        self["g"][..., self._local_index(a), :, :] = source["g"]

    def at(self, region: ArrayLike, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """The values (components..., points...) at any points, which all ranks give alike. Collective."""
        region, x, y = sampling.check_points(self.domain, region, x, y)
        if self.uniform:
            return np.full(region.shape, self._data.item())
        return sampling.values_at(self.domain.grid, self["g"], region, x, y)

    def at_point(self, X: ArrayLike, Y: ArrayLike, Z: ArrayLike = 0) -> np.ndarray:
        """The same, at points that are given in space."""
        return self.at(*locate(self.domain, X, Y, Z))

    def truncation_error(self) -> float:
        """The largest Legendre coefficient of the last two degrees, over the largest of all. Collective."""
        return 0.0 if self.uniform else sampling.truncation_error(self.domain.grid, self["g"])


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
    def _first_derivatives(self) -> np.ndarray:
        # Near a uniform reference, only the small difference needs spectral derivatives. A blended reference
        # is rougher than the metrics that evolve from it, and subtracting it would cost digits.
        if not self.domain.reference.is_uniform(self.domain.manifold):
            return self.jet.first
        reference = Operand(self.domain, reference_metric(), "dd", "reference")
        return tensors.partial(reference.nodes) + (self - reference).jet_with(self._gap).first


def _derivatives_inside(scalar: Node) -> np.ndarray:
    """Within each region, without a look at its neighbours."""

    def along(axis: int) -> Node:
        derivative = graph.diff(scalar, ZERO, axis)
        return graph.mark(derivative, None, lambda other_axis: _derivatives_inside(derivative)[other_axis])

    return tensors.tensor([along(0), along(1)])


def region_generator(seed: object, region: int) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r} must be a whole number, 0 or more.")
    return np.random.default_rng([int(seed), region])


def _check_indices(indices: object, symmetric: bool, tracefree: bool) -> None:
    if tracefree and not symmetric:
        raise InputError("A trace-free field must be symmetric too. Add symmetric=True.")
    if not isinstance(indices, str) or set(indices) - set("ud") or len(indices) > _MOST_INDICES:
        raise InputError(f'indices = {indices!r} must be up to six letters "u" (up) or "d" (down), like "ud".')
    if symmetric and indices not in ("uu", "dd"):
        raise InputError(f'A symmetric field has the indices "uu" or "dd", not {indices!r}.')


def fields_in(nodes: Iterable[Node]) -> list[Field]:
    """The fields that the formulas read, each once."""
    return list(dict.fromkeys(cast(Field, component.field) for component in components_in(nodes)))
