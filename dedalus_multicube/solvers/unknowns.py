"""The unknown fields, and the vector that solvers see in their place."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress
from numbers import Real

import numpy as np
from mpi4py import MPI

from ..errors import InputError, SolverError
from ..geometry.tensors import is_positive_definite
from ..kernels.graph import ZERO, Node
from ..linear.layout import Block, TauRow
from ..linear.space import Norm, Space
from ..regions.discretisation import Discretisation
from ..regions.sampling import largest_of_last_degrees
from ..scheme.nesting import Auxiliary
from ..symbolic.fields import Field, MetricField
from ..topology.subdomains import Subdomain
from .tracefree import require_no_trace

Scales = Mapping[Field, float] | Mapping[str, float]

LEAST_ARRAYS = 40  # Any solver needs this many vectors and work arrays for each component.
LARGEST_ASYMMETRY = 1e-9  # The data of a symmetric field may differ by this share, which is well above round-off.
SHRINKAGE = 2  # Where a metric is this many times smaller than overall, its errors are measured by its size there.


def counterparts(fields: Sequence[Field], others: Sequence[Field]) -> dict[Field, Field]:
    """Map each real part of the `fields` to the same part of the other field in the same position."""
    return {a: b for field, other in zip(fields, others) for a, b in zip(field.real_parts, other.real_parts)}


class Unknowns:
    """Moves values between real fields and a vector, and measures and checks such vectors.

    The vector has the fields' independent components, then the taus that conditions fix, and then the constants. Any
    other tau is 0. `owners` has for each condition the field whose taus it fixes.

    Attributes
    ----------
    fields : list of Field
        The script's unknowns and the hidden ones, with the constants last.
    rows : dict
        The rows of `space` that each field has.
    leaves : list of Node
        The input node of each row.
    increments : dict
        For each input node of the fields, the node that stands for it in a linear operator.
    stated : ndarray
        The typical size that the script has given for each field, or 0.
    targets : dict
        The field that `get` reads and `set` writes for each unknown. It is the unknown itself, or a copy at another N.
    """

    def __init__(
        self,
        domain: Discretisation,
        fields: Sequence[Field],
        subdomains: Mapping[Field, Subdomain],
        scales: Scales | None,
        taus: Sequence[TauRow],
        owners: Sequence[int],
    ):
        self.domain, self.fields, self._taus = domain, list(fields), taus
        self.targets = {field: field for field in fields}
        self.leaves = self._leaves_of(self.fields)
        self.domain.require_memory(LEAST_ARRAYS * sum(len(field.leaves) for field in fields), "This problem")
        starts = [self.leaves.index(field.leaves[0]) for field in self.fields]
        self.rows = {field: range(start, start + len(field.leaves)) for field, start in zip(self.fields, starts)}
        blocks = [
            Block(f.indices, f.independent, rows, f.tracefree, None if subdomains[f].is_whole else subdomains[f])
            for f, rows in self.rows.items()
            if not f.uniform
        ]
        self.space = Space(self.domain, blocks, len(self.fields) - len(blocks), taus, owners)
        self.space.measure_together([self.fields.index(field.whole.real_parts[0]) for field in self.fields])
        self.increments = self._increments_of(self.fields)
        self.stated = np.zeros(len(self.fields))
        if scales is not None:
            self._take_scales(scales)

    def _take_scales(self, scales: Scales) -> None:
        example = f"as in scales={{{self.fields[0]}: 1e-9}}"
        if not isinstance(scales, Mapping):
            raise InputError(f"scales = {scales!r} must give the typical size of some unknowns, {example}.")
        for key, size in scales.items():
            meant = [field.whole is key or (isinstance(key, str) and field.name == key) for field in self.fields]
            if len({field.whole for field in compress(self.fields, meant)}) != 1:
                raise InputError(f"{key!r} in scales is not one of the unknowns {self.fields}. Give one, {example}.")
            if not (isinstance(size, Real) and 0 < float(size) < np.inf):
                raise InputError(f"The scale of {key} is {size!r}. Give a positive number, {example}.")
            self.stated[meant] = float(size)

    def _leaves_of(self, fields: Sequence[Field]) -> list[Node]:
        in_volume = [leaf for field in fields if not field.uniform for leaf in field.leaves]
        taus = [fields[tau.block].tau_leaves[fields[tau.block].independent.index(tau.component)] for tau in self._taus]
        return in_volume + taus + [field.leaves[0] for field in fields if field.uniform]

    def _increments_of(self, fields: Sequence[Field]) -> dict[Node, Node]:
        unfixed = {leaf: ZERO for field in fields for leaf in field.tau_leaves}
        return unfixed | dict(zip(self._leaves_of(fields), self.space.increments))

    @property
    def time_derivatives(self) -> list[Node]:
        """The input node of dt(...) of each row."""
        return self._leaves_of([field.time_derivative for field in self.fields])

    @property
    def rate_increments(self) -> dict[Node, Node]:
        """Like `increments`, for the input nodes of the fields' time derivatives."""
        return self._increments_of([field.time_derivative for field in self.fields])

    # Between fields and vectors

    def get(self, instead: Mapping[Field, Field] | None = None) -> np.ndarray:
        """Return the values of the unknowns as a new vector. Where `instead` has a field for one, that is read."""
        sources = [(instead or {}).get(field, self.targets[field]) for field in self.fields]
        x = np.empty(self.space.size)
        by_row = self.space.split(x)
        for source, rows in zip(sources, self.rows.values()):
            for row, index in zip(rows, source.independent):
                by_row[row][...] = source["g"][index].reshape(by_row[row].shape)
        self.space.pack_taus([sources[tau.block].present_taus()[tau.component] for tau in self._taus], x)
        return self.space.cleared_outside(x)

    def set(self, x: np.ndarray, targets: Mapping[Field, Field] | None = None) -> None:
        """Put x into the unknowns, or else into the fields that `targets` has for some of them."""
        by_row, taus = self.space.split(x), self._taus_in(x)
        for number, (field, rows) in enumerate(self.rows.items()):
            target = (self.targets if targets is None else targets).get(field)
            if target is None:
                continue
            target.layout = "g"
            for row, index in zip(rows, target.independent):
                target.data[index] = by_row[row]
            target.complete()
            if target.taus:
                target.taus.set({tau.component: values for tau, values in taus if tau.block == number}, target.data)

    @contextlib.contextmanager
    def showing(self, x: np.ndarray) -> Iterator[None]:
        """Put x into the unknowns for a while, so that output, which reads the script's fields, can write it."""
        before = self.get()
        try:
            self.set(x)
            yield
        finally:
            self.set(before)

    def _taus_in(self, x: np.ndarray) -> list[tuple[TauRow, np.ndarray]]:
        return list(zip(self._taus, self.space.unpack_taus(x))) if self._taus else []

    # Sizes

    def norm(self, scales: np.ndarray, x: np.ndarray) -> Norm:
        """Return the norm relative to `scales`. A metric may shrink by many digits in places, so its own follows x."""
        space = self.space
        cell_scales = space.cell_scales(scales)
        for number, field in enumerate(self.fields):
            if isinstance(field, MetricField) and not self.stated[number]:
                cells = space.equation_of_cell == number
                components = (space.cell_sizes(x) / space.unit)[cells].reshape(len(field.leaves), -1)
                local = np.sqrt((components**2).mean(axis=0))
                cell_scales[cells] *= np.tile(np.minimum(SHRINKAGE * local / scales[number], 1), len(field.leaves))
        return space.norm(cell_scales)

    def legendre_series(self, X: np.ndarray) -> dict[int, np.ndarray]:
        """Return the Legendre coefficients of the columns of X, as [component, column, region, degrees...].

        They are listed by the number of the field. A hidden unknown is left out, since it is a derivative and therefore
        always rougher than the result.
        """
        space, series = self.space, {}
        for number, block in enumerate(space.blocks):
            if isinstance(self.fields[number], Auxiliary):
                continue
            rows = slice(block.rows.start, block.rows.stop)
            values = np.moveaxis(space.volumes(X)[rows], -1, 1)
            if block.indices:
                values = block.kind.lowered(
                    values / space.grid.at_points(space.unit_in_volume[rows, None]), self._metric
                )
            series[number] = space.grid.to_coefficients(values)
        return series

    @cached_property
    def _metric(self) -> np.ndarray:
        """The reference metric for components that have been divided by their `unit`, with an axis for columns."""
        g = self.space.grid.metric()[0]
        lengths = self.space.grid.at_points(self.space.grid.widths)
        return (g / lengths / lengths[:, None])[:, :, None]

    def legendre_sizes(self, X: np.ndarray, weights: np.ndarray | float = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the largest Legendre coefficient of the last two degrees, and the largest of all. Collective.

        Both have one entry for each field and each column of X. They are 0 for a hidden unknown.
        The coefficients of each region are first multiplied by its weight.
        """
        grid, sizes = self.space.grid, np.zeros((2, len(self.space.blocks), X.shape[1]))
        for number, series in self.legendre_series(X).items():
            by_degrees = (np.abs(series).max(axis=0) * grid.at_points(np.ravel(weights))).max(axis=1, initial=0)
            sizes[:, number] = largest_of_last_degrees(grid, by_degrees), by_degrees.max(axis=grid.point_axes)
        self.space.grid.comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        return sizes[0], sizes[1]

    # Checks, which are collective

    def not_finite(self, x: np.ndarray) -> str | None:
        """Say where x is not finite, in words that are the same on every rank, or return None."""
        if self.space.everywhere(np.isfinite(x)):
            return None
        finite = [np.isfinite(row) for row in self.space.split(x)]
        good = {field: np.all(finite[rows.start : rows.stop], axis=0) for field, rows in self.rows.items()}
        for tau, values in self._taus_in(x):
            good[self.fields[tau.block]] &= np.isfinite(values).all(axis=(1, 2), keepdims=True)
        return self._first_fault(good, "is not finite (NaN or infinity)")

    def defect(self, x: np.ndarray) -> str | None:
        """Say where x is not finite, or else where a metric in it is not positive definite, or return None."""
        by_row = self.space.split(x)
        good: dict[Field, np.ndarray] = {}
        for field, rows in self.rows.items():
            if isinstance(field, MetricField):
                grid, axes = self.space.grid, self.domain.cell.axes
                g = dict(zip(field.independent, by_row[rows.start : rows.stop]))
                with np.errstate(all="ignore"):
                    is_definite = is_positive_definite(
                        np.array([[g[min(i, j), max(i, j)] for j in axes] for i in axes])
                    )
                good[field] = is_definite | grid.at_points(~self.space.is_present[rows.start, grid.regions])
        return self.not_finite(x) or (self._first_fault(good, "is not positive definite") if good else None)

    def _first_fault(self, good: dict[Field, np.ndarray], fault: str) -> str | None:
        """Name the first field, and its first region on any rank, that is not `good` at every point."""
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
        """Raise SolverError if x has a `defect`."""
        if defect := self.defect(x):
            raise SolverError(f"{defect} {when}. {fix}")

    def require_symmetric(self) -> None:
        """Raise InputError if the script has given a symmetric or trace-free unknown data that are not."""
        for field in self.fields:
            if field.symmetric:
                T = field["g"]
                asymmetry = np.abs(T - T.swapaxes(0, 1))
                size = np.abs(T).max(axis=(0, 1, *self.space.grid.point_axes), keepdims=True)
                if not self.space.everywhere(~(asymmetry > LARGEST_ASYMMETRY * size)):
                    raise InputError(
                        f'{field} is symmetric, but its data are not. Set {field}["g"][0, 1] and [1, 0] alike.'
                    )
            if field.tracefree:
                require_no_trace(field)
