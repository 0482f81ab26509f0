"""Fields as one connected mesh, for ParaView."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..regions.parallel import together
from ..symbolic.operand import Operand, common_domain
from .files import PathLike, file_stem
from .lattice import Lattice, merge, quads, weld
from .quantity import domain_of, inverse, is_metric, sample
from .runs import choose_task, opened, split_tasks
from .shape import Shape
from .vtk import write_pvd, write_vtu


def paraview(
    output: Any, folder: PathLike, *, name: str = "fields", flat: bool = False, points: int | None = None
) -> Path:
    """Write `name`.pvd and a .vtu file for each write into `folder`. Collective; returns the .pvd's path.

    `output` is a saved run, or live fields: one, a list, or {name: field}. `points` counts the points along a
    side of a region; the default is 2N + 1, or fewer to keep the whole near a million.
    """
    domain, steps = _steps(output)
    if points is not None and not (isinstance(points, int | np.integer) and points >= 2):
        raise InputError(f"points = {points!r} must be a whole number from 2 up.")
    if points is None:
        lattice = Lattice(domain, 1_000_000, 2 * domain.N + 1)
    else:
        domain.require_memory(40 * domain.comm.size * (points / domain.N) ** 2, f"points = {points}")
        lattice = Lattice(domain, domain.manifold.regions * points**2, points)
    mesh, stem, files = _Mesh(Shape(domain, flat), lattice), file_stem(str(name)), {}
    index = Path(folder, f"{stem}.pvd")
    for k, (time, fields) in enumerate(steps):
        arrays = dict(mesh.array(title, field) for title, field in fields.items())
        with together(domain.comm):
            if domain.comm.rank == 0:
                files[file := f"{stem}_{k:04d}.vtu"] = time
                mesh.write(index.with_name(file), arrays)
    with together(domain.comm):
        if domain.comm.rank == 0:
            write_pvd(index, files)
    return index


def _steps(source: Any) -> tuple[Any, Iterable[tuple[float, dict[str, Operand]]]]:
    """The domain, and each time with its named fields."""
    if isinstance(source, Operand):
        source = [source]
    if isinstance(source, list | tuple):
        pairs = [(str(field), field) for field in source]
    elif isinstance(source, Mapping):
        pairs = [(str(name), field) for name, field in source.items()]
    else:
        run = opened(source)
        choose_task(run, None)  # refuses a run without fields
        names = split_tasks(run)[0]
        return run.domain, ((t, {n: run.field(n, k) for n in names}) for k, t in enumerate(run.sim_time))
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError('paraview needs at least one field, each with a name of its own: {"u": u, "v": v}.')
    for _, field in pairs:
        domain_of(field)
    return common_domain(field for _, field in pairs), [(0.0, dict(pairs))]


class _Mesh:
    """The lattice on a shape, with the points that regions share merged."""

    def __init__(self, shape: Shape, lattice: Lattice):
        self.lattice, manifold, basis = lattice, shape.domain.manifold, shape.domain.grid.basis
        on_grid = shape.positions(basis.points)
        self.tangents = lattice.sample(np.array([basis.derivative @ on_grid, on_grid @ basis.derivative.T]))
        positions = lattice.gather(shape.positions(lattice.points))
        if positions is None:
            return
        self.numbers = weld(manifold, lattice.n)
        if shape.flat:  # the cuts of the layout stay open
            keys = np.array([self.numbers, *np.rint(positions[:2] * 1e6)]).reshape(3, -1)
            order = np.lexsort(keys)
            self.numbers.flat[order] = np.diff(keys[:, order], prepend=keys[:, order[:1]]).any(0).cumsum()
        self.points, cells = merge(self.numbers, positions).T, quads(self.numbers)
        sense = np.linalg.det(shape.layout[1]) if shape.flat else manifold.orientation
        if sense is not None:
            cells[sense < 0] = cells[sense < 0, :, ::-1]
        self.cells, self.regions = cells.reshape(-1, 4), np.arange(manifold.regions).repeat(cells.shape[1])

    def array(self, name: str, field: Operand) -> tuple[str, Any]:
        """What stands for a field in the file: its name there, and its samples on rank 0. Collective."""
        lattice = self.lattice
        if len(field.indices) != 1:
            name = f"scalar curvature of {name}" if is_metric(field) else f"|{name}|" if field.indices else name
            return name, sample(field, lattice).values
        vector = lattice.sample(field.evaluate()["g"])
        if field.indices == "d":
            with together(lattice.domain.comm):
                vector = (inverse(lattice.metric()) * vector).sum(axis=1)
        return name, lattice.gather((self.tangents * vector[:, None]).sum(axis=0))

    def write(self, path: Path, arrays: dict[str, np.ndarray]) -> None:
        data = {name: merge(self.numbers, values).T for name, values in arrays.items()}
        write_vtu(path, self.points, self.cells, self.regions, data)
