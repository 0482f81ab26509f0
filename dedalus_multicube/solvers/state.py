"""The unknown fields, and the vector that solvers see in their place."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ..errors import InputError, SolverError
from ..kernels.graph import Node
from ..linear.space import Block, Space, Weights
from ..symbolic.fields import Field, MetricField


class State:
    """`fields` has the constants last, and `leaves` has their components in the order of the vector."""

    def __init__(self, variables: Sequence[Field]):
        self.fields = sorted(variables, key=lambda field: field.uniform)
        self.domain = self.fields[0].domain
        ends = np.cumsum([len(field.leaves) for field in self.fields])
        self.rows = {field: range(end - len(field.leaves), end) for field, end in zip(self.fields, ends)}
        blocks = [Block(f.indices, f.independent, rows) for f, rows in self.rows.items() if not f.uniform]
        self.domain.require_memory(40 * ends[-1], "This problem")
        self.space = Space(self.domain, blocks, len(self.fields) - len(blocks))
        self.leaves = [leaf for field in self.fields for leaf in field.leaves]
        self.increments = dict(zip(self.leaves, self.space.increments))
        bounds = np.cumsum([0] + [part.size for part in self.space.split(self.space.argument)])
        self.slices = {field: slice(bounds[rows.start], bounds[rows.stop]) for field, rows in self.rows.items()}

    @property
    def lengths(self) -> list[int]:
        """Of each field's part of the vector."""
        return [part.stop - part.start for part in self.slices.values()]

    @property
    def rates(self) -> list[Node]:
        return [leaf for field in self.fields for leaf in field.time_derivative.leaves]

    def get(self) -> np.ndarray:
        return np.concatenate([field["g"][index].ravel() for field in self.fields for index in field.independent])

    def set(self, x: np.ndarray, rates: bool = False) -> None:
        parts = iter(self.space.split(x))
        for field in self.fields:
            field = field.time_derivative if rates else field
            field.layout = "g"
            for index in field.independent:
                field.data[index] = next(parts)
            if field.symmetric and not rates:
                field.data[1, 0] = field.data[0, 1]

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """The root mean square of each field's part of x."""
        sums = [(x[part] @ x[part]) * (self.domain.comm.rank == 0 or not f.uniform) for f, part in self.slices.items()]
        return np.sqrt(self.domain.grid.total(np.array(sums)) / self.counts)

    @property
    def counts(self) -> np.ndarray:
        points = self.domain.manifold.regions * self.domain.N**2
        return np.array([1 if field.uniform else len(field.leaves) * points for field in self.fields])

    def weights(self, scales: np.ndarray, x: np.ndarray | None = None) -> Weights:
        """For the norm that sums each field's mean square, relative to its scale.

        A metric may shrink by many digits in places. Where it has in x, its scale is that region's own.
        """
        factors = 1 / (self.counts * scales**2)
        weights = self.space.weights * (np.repeat(factors, self.lengths) if len(factors) > 1 else factors[0])
        for (field, rows), scale in zip(self.rows.items(), scales):
            if x is not None and isinstance(field, MetricField):
                g = self.space.volumes(x)[rows.start : rows.stop]
                boost = scale**2 / (4 * np.einsum("crxy,crxy->r", g, g) / (3 * self.domain.N**2))
                if np.any(boost > 1):
                    weights = weights * np.ones(self.space.size)
                    self.space.volumes(weights)[rows.start : rows.stop] *= np.maximum(boost, 1)[:, None, None]
        return weights

    def defect(self, x: np.ndarray, metrics: bool = True) -> str | None:
        """What is wrong with x and where, the same on every rank, or None. Collective."""
        domain, parts = self.domain, self.space.split(x)
        found = []
        for number, (field, rows) in enumerate(self.rows.items()):
            tests = [np.isfinite(x[self.slices[field]]).reshape(len(rows), *parts[rows.start].shape).all(axis=0)]
            if metrics and isinstance(field, MetricField):
                xx, xy, yy = parts[rows.start : rows.stop]
                with np.errstate(all="ignore"):
                    tests.append((xx > 0) & (xx * yy > xy * xy))
            for kind, good in enumerate(tests):
                if not good.all():
                    found.append((kind, number, -1 if field.uniform else int(domain.regions[np.argwhere(~good)[0, 0]])))
        if not domain.grid.total(np.float64(len(found))):
            return None
        kind, number, region = domain.comm.allreduce(min(found, default=(2, 0, 0)), MPI.MIN)
        fault = ("is not finite (NaN or infinity)", "is not positive definite")[kind]
        return f"{self.fields[number]} {fault}" + (f" in region {region}" if region >= 0 else "")

    def require_valid(self, x: np.ndarray, when: str, fix: str) -> None:
        if defect := self.defect(x):
            raise SolverError(f"{defect} {when}. {fix}")

    def require_symmetric(self) -> None:
        for field in self.fields:
            if field.symmetric:
                T = field["g"]
                lopsided = np.any(np.abs(T[0, 1] - T[1, 0]) > 1e-9 * np.abs(T).max(initial=0))
                if self.domain.comm.allreduce(bool(lopsided)):
                    raise InputError(
                        f'{field} is symmetric, but its data are not. Set {field}["g"][0, 1] and [1, 0] alike.'
                    )
