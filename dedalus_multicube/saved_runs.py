"""Open an output without the script that wrote it."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from .domain import Domain
from .errors import InputError
from .output.positions import on_faces
from .output.reader import read_field, shared_sets
from .output.sets import PathLike, SetFile, StoredTask, locate
from .output.stored_references import require_same_geometry, restore
from .output.tasks import usable_name
from .regions.basis import basis
from .regions.parallel import together
from .symbolic.fields import Field


class SavedBoundary(NamedTuple):
    """A task on a boundary at one write. Along each face, the points follow the region's own coordinate."""

    faces: np.ndarray  # rows (region, face), with the faces numbered in the order −x, +x, −y, +y
    points: np.ndarray  # that coordinate
    values: np.ndarray  # (components..., face, point)
    positions: np.ndarray | None  # (X Y Z, face, point), if the reference metric comes from a shape


class Output:
    """The writes of one set, or of a folder of sets, as they were when `open_output` opened it.

    Only `field` is collective.

    Attributes
    ----------
    tasks : list of str
        The names of the tasks in all sets.
    sim_time : ndarray
        The time of each write.
    N : int
        The number of points along a side of a region, in the last set.
    attributes : dict
        What the script put into `handler.attributes`, in the last set.
    comm : MPI.Intracomm
        The ranks that share the fields.
    """

    def __init__(self, path: PathLike, comm: MPI.Intracomm):
        self.comm = comm
        self._sets = shared_sets(path, comm)
        self._last = self._sets[-1]
        self._on_same_geometry = {self._last}  # the sets that are known to fit `domain`
        self.N: int = self._last.N
        self.attributes: dict[str, Any] = self._last.attributes
        self.tasks = list(dict.fromkeys(name for file in self._sets for name in file.tasks))
        self.sim_time = np.concatenate([file.scales["sim_time"] for file in self._sets])
        self._domain: Domain | Exception | None = None
        if comm.size > 1:
            # Building a domain is collective, and reading an attribute must not be. A failure waits until the
            # domain is asked for, since the times and the series can be read without it.
            try:
                self._domain = self._build_domain()
            except Exception as error:
                self._domain = error

    def __repr__(self) -> str:
        return f"<Output up to {self._last.path.name}: {len(self.sim_time)} writes of {', '.join(self.tasks)}>"

    # As for a Domain, scripts know whether they have a surface or a three-manifold, and read the members of that kind.

    @cached_property
    def manifold(self) -> Any:
        """The surface or three-manifold of the last set."""
        return self._last.manifold()

    @cached_property
    def reference(self) -> Any:
        """The reference metric of the last set."""
        return restore(self._last, self.manifold, self._last.definition)

    @property
    def domain(self) -> Domain:
        """A domain with this `manifold`, `N`, `reference` and `comm`."""
        if self._domain is None:
            self._domain = self._build_domain()
        if isinstance(self._domain, Exception):
            raise self._domain
        return self._domain

    def field(self, name: str, index: int = -1) -> Field:
        """Read a task at one write, whatever its layout and scales. Collective.

        Parameters
        ----------
        name : str
            One of `tasks`.
        index : int, optional
            The write, counted from 0 through all sets. The default is the last.

        Returns
        -------
        Field
            A new field on `domain`, and on the task's part if it has one. A single number gives a Constant.

        Raises
        ------
        InputError
            If there is no such task or write, the task is on a boundary, or its set has another geometry.
        """
        file, index = locate(self._sets, index)
        name = usable_name(str(name))
        if file.task(name).kind == "boundary":
            raise InputError(f"{name!r} has values on a boundary alone. Read it with boundary_values({name!r}, index).")
        domain = self.domain
        with together(self.comm):
            if file not in self._on_same_geometry:
                require_same_geometry(file, domain)
        field = _new_field(domain, name, file.task(name))
        with together(self.comm):
            field["g"] = read_field(file, name, index, field)
        self._on_same_geometry.add(file)
        return field

    def boundary_values(self, name: str, index: int = -1) -> SavedBoundary:
        """Read a task such as u(boundary="top") at one write, on all its faces.

        Parameters
        ----------
        name : str
            One of `tasks`.
        index : int, optional
            The write, counted from 0 through all sets. The default is the last.

        Returns
        -------
        SavedBoundary
            It has the `faces`, the `points` along each, the `values` there and their `positions` in space.

        Raises
        ------
        InputError
            If there is no such task or write, or the task was not taken on a boundary.
        """
        file, index = locate(self._sets, index)
        name = usable_name(str(name))
        if file.task(name).kind != "boundary":
            raise InputError(f"{name!r} was not taken on a boundary. Read it with field({name!r}, index).")
        faces, values = file.boundary_values(name, index)
        points = basis(values.shape[-1]).points.copy()
        return SavedBoundary(faces, points, values, self._positions(file, faces, points))

    def series(self, name: str) -> np.ndarray:
        """Read a task that is a single number, at all writes.

        Parameters
        ----------
        name : str
            One of `tasks`.

        Returns
        -------
        ndarray
            Its value at each `sim_time`, with NaN in the sets that lack it.

        Raises
        ------
        InputError
            If there is no such task, or it is not a single number.
        """
        name = usable_name(str(name))
        if name not in self.tasks:
            raise self._last.no_such_task(name)
        if not self.is_number(name):
            reader = "boundary_values" if self.is_on_boundary(name) else "field"
            raise InputError(f"{name!r} is not a single number. Read it with {reader}({name!r}, index).")
        return np.concatenate(
            [file.series(name) if name in file.tasks else np.full(file.writes, np.nan) for file in self._sets]
        )

    def is_number(self, task: str) -> bool:
        """Tell whether `series` can read a task.

        Parameters
        ----------
        task : str
            One of `tasks`.

        Returns
        -------
        bool
            Whether it is a single number in every set that has it.
        """
        return all(file.tasks[task].kind == "constant" for file in self._sets if task in file.tasks)

    def is_on_boundary(self, task: str) -> bool:
        """Tell whether a task needs `boundary_values` to read it.

        Parameters
        ----------
        task : str
            One of `tasks`.

        Returns
        -------
        bool
            Whether it has values on a boundary alone, in any set.
        """
        return any(file.tasks[task].kind == "boundary" for file in self._sets if task in file.tasks)

    def _positions(self, file: SetFile, faces: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        manifold = self.manifold if file is self._last else file.manifold()
        reference: Any = self.reference if file is self._last else restore(file, manifold, file.definition)
        return on_faces(partial(reference.embedding, manifold), faces, points)

    def _build_domain(self) -> Domain:
        with together(self.comm):
            manifold, reference = self.manifold, self.reference
        return Domain(manifold, self.N, reference, self.comm)


def open_output(path: PathLike, comm: MPI.Intracomm | None = None) -> Output:
    """Open what a file handler has written. Collective.

    Parameters
    ----------
    path : str or path
        One set, or the handler's folder.
    comm : MPI.Intracomm, optional
        The ranks that share the fields. By default all do.

    Returns
    -------
    Output
        It has the times, the tasks and a domain for them.

    Raises
    ------
    InputError
        If there is no such output, or it is damaged, or a newer release has written it.
    """
    return Output(path, MPI.COMM_WORLD if comm is None else comm)


def _new_field(domain: Domain, name: str, task: StoredTask) -> Field:
    if task.kind == "constant":
        return domain.Constant(name, task.dtype)
    if task.kind == "metric":
        return domain.MetricField(name)
    part = task.part(domain.manifold)
    return domain.field_on(part, name, task.indices, symmetric=task.kind == "symmetric", dtype=task.dtype)
