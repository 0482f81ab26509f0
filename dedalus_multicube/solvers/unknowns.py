"""The unknown fields, and the vector that solvers see in their place."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
from mpi4py import MPI

from ..errors import InputError, SolverError
from ..geometry.tensors import is_positive_definite
from ..kernels.graph import Node
from ..linear.space import Block, Norm, Space
from ..regions.basis import on_both_axes
from ..symbolic.fields import Field, MetricField

Scales = Mapping[Field, float] | Mapping[str, float]

LEAST_ARRAYS = 40  # for each component: the vectors and work arrays of any solver
LOPSIDED = 1e-9  # of a symmetric field, relative to its size: more than round-off
SHRUNK = 2  # a metric that is this much smaller in a region than overall is measured there by itself


class Unknowns:
    """`fields` has the constants last, and `leaves` has their components in the order of the vector."""

    def __init__(self, variables: Sequence[Field], scales: Scales | None = None):
        self.fields = sorted(variables, key=lambda field: field.uniform)
        self.domain = self.fields[0].domain
        self.leaves = [leaf for field in self.fields for leaf in field.leaves]
        self.domain.require_memory(LEAST_ARRAYS * len(self.leaves), "This problem")
        ends = np.cumsum([len(field.leaves) for field in self.fields])
        self.rows = {field: range(end - len(field.leaves), end) for field, end in zip(self.fields, ends)}
        blocks = [Block(f.indices, f.independent, rows) for f, rows in self.rows.items() if not f.uniform]
        self.space = Space(self.domain, blocks, constants=len(self.fields) - len(blocks))
        self.increments = dict(zip(self.leaves, self.space.increments))
        self.stated = np.zeros(len(self.fields))  # the typical sizes that the script has given, or 0
        if scales is not None:
            self._take_scales(scales)

    def _take_scales(self, scales: Scales) -> None:
        example = f"as in scales={{{self.fields[0]}: 1e-9}}"
        if not isinstance(scales, Mapping):
            raise InputError(f"scales = {scales!r} must give the typical size of some unknowns, {example}.")
        for key, size in scales.items():
            meant = [field is key or (isinstance(key, str) and field.name == key) for field in self.fields]
            if sum(meant) != 1:
                raise InputError(f"{key!r} in scales is not one of the unknowns {self.fields}. Give one, {example}.")
            if not (isinstance(size, Real) and 0 < float(size) < np.inf):
                raise InputError(f"The scale of {key} is {size!r}. Give a positive number, {example}.")
            self.stated[meant] = float(size)

    @property
    def time_derivatives(self) -> list[Node]:
        """The leaves that stand for dt(...), in the order of the vector."""
        return [leaf for field in self.fields for leaf in field.time_derivative.leaves]

    def get(self) -> np.ndarray:
        return np.concatenate([field["g"][index].ravel() for field in self.fields for index in field.independent])

    def set(self, x: np.ndarray, fields: Sequence[Field] | None = None) -> None:
        """Put x into the unknowns, or into other fields of the same kinds."""
        parts = iter(self.space.split(x))
        for field in fields or self.fields:
            field.layout = "g"
            for index in field.independent:
                field.data[index] = next(parts)
            if field.symmetric:
                field.data[1, 0] = field.data[0, 1]

    def set_time_derivatives(self, x: np.ndarray) -> None:
        self.set(x, [field.time_derivative for field in self.fields])

    def norm(self, scales: np.ndarray, x: np.ndarray) -> Norm:
        """The norm relative to `scales`. A metric may shrink by many digits in places, so its scale follows x."""
        space = self.space
        cell_scales = space.cell_scales(scales)
        for number, field in enumerate(self.fields):
            if isinstance(field, MetricField) and not self.stated[number]:
                cells = space.unknown_of_cell == number
                components = (space.cell_sizes(x) / space.unit)[cells].reshape(len(field.leaves), -1)
                local = np.sqrt((components**2).mean(axis=0))
                cell_scales[cells] *= np.tile(np.minimum(SHRUNK * local / scales[number], 1), len(field.leaves))
        return space.norm(cell_scales)

    def legendre_sizes(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[field, column]: the largest Legendre coefficient of the last two degrees, and of all. Collective."""
        space = self.space
        values = np.moveaxis(space.volumes(X / space.spread(space.unit)[:, None]), -1, 1)
        sizes = np.zeros((2, len(space.blocks), X.shape[1]))
        for number, block in enumerate(space.blocks):
            series = np.abs(on_both_axes(space.grid.basis.forward, values[block.rows.start : block.rows.stop]))
            by_degrees = series.max(axis=(0, 2), initial=0)
            tail = np.maximum(by_degrees[:, -2:].max(axis=(1, 2)), by_degrees[:, :, -2:].max(axis=(1, 2)))
            sizes[:, number] = tail, by_degrees.max(axis=(1, 2))
        space.grid.comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        return sizes[0], sizes[1]

    def not_finite(self, x: np.ndarray) -> str | None:
        """Where x is not finite, in words that are the same on every rank, or None. Collective."""
        finite = [np.isfinite(part) for part in self.space.split(x)]
        good = {field: np.all(finite[rows.start : rows.stop], axis=0) for field, rows in self.rows.items()}
        return self._first_fault(good, "is not finite (NaN or infinity)")

    def defect(self, x: np.ndarray) -> str | None:
        """The same, or else where a metric is not positive definite."""
        parts = self.space.split(x)
        good: dict[Field, np.ndarray] = {}
        for field, rows in self.rows.items():
            if isinstance(field, MetricField):
                xx, xy, yy = parts[rows.start : rows.stop]
                with np.errstate(all="ignore"):
                    good[field] = is_positive_definite(np.array([[xx, xy], [xy, yy]]))
        return self.not_finite(x) or (self._first_fault(good, "is not positive definite") if good else None)

    def _first_fault(self, good: dict[Field, np.ndarray], fault: str) -> str | None:
        found = []
        for field, holds in good.items():
            if not holds.all():
                region = -1 if field.uniform else int(self.domain.regions[np.argwhere(~holds)[0, 0]])
                found.append((self.fields.index(field), region))
        if not self.space.grid.total(np.array(float(len(found)))):
            return None
        number, region = min(self.space.grid.comm.allreduce(found))
        return f"{self.fields[number]} {fault}" + (f" in region {region}" if region >= 0 else "")

    def require_valid(self, x: np.ndarray, when: str, fix: str) -> None:
        if defect := self.defect(x):
            raise SolverError(f"{defect} {when}. {fix}")

    def require_symmetric(self) -> None:
        for field in self.fields:
            if field.symmetric:
                T = field["g"]
                lopsided = np.abs(T[0, 1] - T[1, 0]) > LOPSIDED * np.abs(T).max(axis=(0, 1, 3, 4), keepdims=True)
                if self.space.grid.comm.allreduce(bool(lopsided.any())):
                    raise InputError(
                        f'{field} is symmetric, but its data are not. Set {field}["g"][0, 1] and [1, 0] alike.'
                    )


class Watch:
    """Tells when the script has changed some known fields."""

    def __init__(self, fields: Sequence[Field]):
        self.fields = list(fields)
        self._copies: list[np.ndarray] | None = None

    def changed(self) -> bool:
        """Since the last `remember()`; true before the first. Collective."""
        if self._copies is None or not self.fields:
            return self._copies is None
        differs = any(not np.array_equal(field["g"], copy) for field, copy in zip(self.fields, self._copies))
        return bool(self.fields[0].domain.grid.comm.allreduce(differs))

    def remember(self) -> None:
        self._copies = [field["g"].copy() for field in self.fields]
