"""Fields as one connected mesh, for ParaView."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..domain import Domain
from ..errors import InputError
from ..geometry.pointwise import act, inverse
from ..output.sets import PathLike
from ..regions.parallel import together
from ..saved_runs import Output
from ..symbolic.operand import Operand, common_domain
from ..topology.checks import is_integer
from .files import file_stem
from .flat_layout import TOUCHING
from .lattice import Lattice, merge, quads, weld
from .placement import Placement
from .quantity import domain_of, is_metric, sample
from .runs import choose_task, field_tasks, opened
from .vtk import write_pvd, write_vtu

Source = Output | PathLike | Operand | Sequence[Operand] | Mapping[str, Operand]
Moment = tuple[float, dict[str, Operand]]  # a time, and the fields by name

_DEFAULT_POINTS = 1_000_000  # on the whole surface, at most
_ARRAYS = 40  # of the lattice's size that rank 0 holds while it writes: positions, cells, fields and their text


def paraview(
    output: Source, folder: PathLike, *, name: str = "fields", flat: bool = False, points: int | None = None
) -> Path:
    """Write `name`.pvd and a .vtu file for each write into `folder`. Collective; returns the .pvd's path.

    `output` is a saved run, or live fields: one, a list, or {name: field}. `points` counts the points along a
    side of a region; the default is 2N + 1, or fewer to keep the whole near a million.
    """
    domain, moments = _moments(output)
    mesh = _ExportedMesh(Placement(domain, flat), _lattice(domain, points))
    stem = file_stem(str(name))
    collection = Path(folder, f"{stem}.pvd")
    times: dict[str, float] = {}  # by file
    for k, (time, fields) in enumerate(moments):
        arrays = dict(mesh.array(title, field) for title, field in fields.items())
        file = f"{stem}_{k:04d}.vtu"
        times[file] = time
        with together(domain.comm):
            if domain.comm.rank == 0:
                mesh.write(collection.with_name(file), arrays)
    with together(domain.comm):
        if domain.comm.rank == 0:
            write_pvd(collection, times)
    return collection


def _lattice(domain: Domain, points: int | None) -> Lattice:
    if points is None:
        return Lattice(domain, _DEFAULT_POINTS, most=2 * domain.N + 1)
    if not (is_integer(points) and points >= 2):
        raise InputError(f"points = {points!r} must be a whole number from 2 up.")
    domain.require_memory(_ARRAYS * domain.comm.size * (points / domain.N) ** 2, f"points = {points}")
    return Lattice(domain, domain.manifold.regions * points**2, most=points)


def _moments(source: Source) -> tuple[Domain, Iterable[Moment]]:
    if isinstance(source, Operand):
        return _live_moment([(str(source), source)])
    if isinstance(source, list | tuple):
        return _live_moment([(str(field), field) for field in source])
    if isinstance(source, Mapping):
        return _live_moment([(str(name), field) for name, field in source.items()])
    run = opened(source)  # type: ignore[arg-type]  # it refuses any other sequence
    choose_task(run, None)  # refuses a run without fields
    names = field_tasks(run)
    return run.domain, ((t, {name: run.field(name, k) for name in names}) for k, t in enumerate(run.sim_time))


def _live_moment(named: list[tuple[str, Operand]]) -> tuple[Domain, list[Moment]]:
    fields = dict(named)
    if not fields or len(fields) < len(named):
        raise InputError('paraview needs at least one field, each with a name of its own: {"u": u, "v": v}.')
    domains = [domain_of(field) for field in fields.values()]
    common_domain(fields.values())  # refuses fields of different domains
    return domains[0], [(0.0, fields)]


class _ExportedMesh:
    """The lattice at its positions, with the points that regions share merged. Making one is collective."""

    def __init__(self, placement: Placement, lattice: Lattice):
        domain, self._lattice = placement.domain, lattice
        manifold, basis = domain.manifold, domain.grid.basis
        on_grid = placement.positions(basis.points)
        self._tangents = lattice.sample(np.array([basis.derivative @ on_grid, on_grid @ basis.derivative.T]))
        positions = lattice.gather(placement.positions(lattice.points))
        if domain.comm.rank > 0:
            return
        self._numbers = weld(manifold, lattice.n)
        if placement.flat:
            self._numbers = _with_cuts_open(self._numbers, positions)
        self._points = merge(self._numbers, positions).T
        cells = quads(self._numbers)
        signs = np.linalg.det(placement.layout.frames) if placement.flat else manifold.orientation
        if signs is not None:  # wind all cells alike
            cells[signs < 0] = cells[signs < 0, :, ::-1]
        self._cells = cells.reshape(-1, 4)
        self._region_of_cell = np.arange(manifold.regions).repeat(cells.shape[1])

    def array(self, name: str, field: Operand) -> tuple[str, np.ndarray]:
        """What stands for a field in the file: its name there, and its samples on rank 0. Collective."""
        if len(field.indices) == 1:
            return name, self._vector_in_space(field)
        if is_metric(field):
            name = f"scalar curvature of {name}"
        elif field.indices:
            name = f"|{name}|"
        return name, sample(field, self._lattice).values

    def write(self, path: Path, arrays: dict[str, np.ndarray]) -> None:
        """On rank 0."""
        data = {name: merge(self._numbers, values).T for name, values in arrays.items()}
        write_vtu(path, self._points, self._cells, self._region_of_cell, data)

    def _vector_in_space(self, field: Operand) -> np.ndarray:
        lattice = self._lattice
        vector = lattice.sample(field.evaluate()["g"])
        if field.indices == "d":
            with together(lattice.domain.comm):
                vector = act(inverse(lattice.metric()), vector)
        return lattice.gather((self._tangents * vector[:, None]).sum(axis=0))


def _with_cuts_open(numbers: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """New numbers, which points share only if they also lie at one place of the flat layout."""
    keys = np.array([numbers, *np.rint(positions[:2] / TOUCHING)]).reshape(3, -1)
    order = np.lexsort(keys)
    differs_from_previous = np.diff(keys[:, order], prepend=keys[:, order[:1]]).any(axis=0)
    renumbered = np.empty_like(numbers)
    renumbered.flat[order] = differs_from_previous.cumsum()
    return renumbered
