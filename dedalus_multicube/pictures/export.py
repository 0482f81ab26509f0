"""Fields as one connected mesh, for ParaView."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..domain import Domain
from ..errors import InputError
from ..geometry.pointwise import act, inverse
from ..output.sets import PathLike
from ..regions.basis import along_axis
from ..regions.field_data import nan_outside
from ..regions.parallel import together
from ..saved_runs import Output
from ..symbolic.kinds import common_domain
from ..symbolic.operand import Operand
from ..topology.checks import is_integer
from ..topology.subdomains import Subdomain
from .files import file_stem
from .lattice import Lattice, faces_of, merge, weld
from .placement import Placement
from .quantity import Drawable, domain_of, grid_values, is_metric, is_surface, operands_of, part_of, sample
from .runs import choose_task, field_tasks, fields_at, opened
from .solid_placement import SolidPlacement
from .vtk import Arrays, write_pvd, write_vtu

Source = Output | PathLike | Operand | Sequence[Operand] | Mapping[str, Drawable]
Moment = tuple[float, dict[str, Drawable], object]  # a time, the fields by name, and the option `positions`

_DEFAULT_POINTS = 1_000_000  # in all regions together, at most
_ARRAYS = 40  # of the lattice's size that rank 0 holds while it writes: positions, cells, fields and their text


def paraview(
    output: Source,
    folder: PathLike,
    *,
    name: str = "fields",
    flat: bool = False,
    points: int | None = None,
    positions: object = None,
) -> Path:
    """Write fields for ParaView, as a .pvd series with one .vtu file for each write. Collective.

    A surface becomes quads. A three-manifold becomes hexahedra: a fundamental domain in flat space, the Poincaré ball
    or the stereographic projection, or for a product the flat layout of its surface times an interval.

    Parameters
    ----------
    output : Output, str, path, Operand, list or dict
        A saved run, or live fields: one, a list, or {name: field}. A field on a part is NaN elsewhere. In a dict, a
        list of fields on different parts becomes one array.
    folder : str or path
        Where the files go. It is made if it is missing.
    name : str, optional
        The series is `name`.pvd. A boundary goes into a second one, `name`_boundary.pvd.
    flat : bool, optional
        Whether to use the flat layout in place of a curved surface.
    points : int, optional
        The number of points along a side of a region. The default is 2N + 1, or fewer to keep the whole near a million.
    positions : tuple, optional
        X, Y and Z as three fields, numbers or names of tasks, which replace the domain's own shape.

    Returns
    -------
    Path
        The path of `name`.pvd.

    Raises
    ------
    InputError
        If the run cannot be opened, the fields live on several domains, or a file cannot be written.
    """
    domain, moments = _moments(output, positions)
    placement = Placement(domain, flat) if is_surface(domain) else SolidPlacement(domain)
    lattice, mesh = _lattice(domain, points), None
    stem = file_stem(str(name))
    collection = Path(folder, f"{stem}.pvd")
    times = []
    for k, (time, fields, pose) in enumerate(moments):
        parts = {part for field in fields.values() if (part := part_of(field))}
        if mesh is None or pose is not None or parts != mesh.parts:
            mesh = _ExportedMesh(placement, lattice, pose, parts)
        arrays = dict(mesh.array(title, field) for title, field in fields.items())
        times.append(time)
        with together(domain.comm):
            if domain.comm.rank == 0:
                mesh.write(Path(folder, _file(stem, k)), Path(folder, _file(f"{stem}_boundary", k)), arrays)
    with together(domain.comm):
        if domain.comm.rank == 0:
            for series in [stem, f"{stem}_boundary"] if domain.boundaries else [stem]:
                write_pvd(
                    Path(folder, f"{series}.pvd"), {_file(series, k): time for k, time in enumerate(_distinct(times))}
                )
    return collection


def _distinct(times: list[float]) -> list[float]:
    """ParaView shows writes with equal times as one. Those of a steady solver all have the time 0."""
    if len(times) > 1 and len(set(times)) == 1:
        return [float(write) for write in range(len(times))]
    distinct: dict[float, None] = {}
    for time in times:
        while time in distinct:
            time = float(np.nextafter(time, np.inf))
        distinct[time] = None
    return list(distinct)


def _file(series: str, write: int) -> str:
    return f"{series}_{write:04d}.vtu"


def _lattice(domain: Domain, points: int | None) -> Lattice:
    if points is None:
        return Lattice(domain, _DEFAULT_POINTS, most=2 * domain.N + 1)
    if not (is_integer(points) and points >= 2):
        raise InputError(f"points = {points!r} must be a whole number from 2 up.")
    domain.require_memory(_ARRAYS * domain.comm.size * (points / domain.N) ** domain.dimension, f"points = {points}")
    return Lattice(domain, domain.manifold.regions * points**domain.dimension, most=points)


def _moments(source: Source, positions: object) -> tuple[Domain, Iterable[Moment]]:
    if isinstance(source, Operand):
        return _live_moment([(str(source), source)], positions)
    if isinstance(source, list | tuple):
        return _live_moment([(str(field), field) for field in source], positions)
    if isinstance(source, Mapping):
        return _live_moment([(str(name), field) for name, field in source.items()], positions)
    run = opened(source)  # type: ignore[arg-type]  # it refuses any other sequence
    choose_task(run, None)  # refuses a run without fields
    return run.domain, (
        (t, {name: run.field(name, k) for name in field_tasks(run)}, fields_at(run, positions, k))
        for k, t in enumerate(run.sim_time)
    )


def _live_moment(named: list[tuple[str, Drawable]], positions: object) -> tuple[Domain, list[Moment]]:
    fields = dict(named)
    if not fields or len(fields) < len(named):
        raise InputError('paraview needs at least one field, each with a name of its own: {"u": u, "v": v}.')
    domains = [domain_of(field) for field in fields.values()]
    common_domain(each for field in fields.values() for each in operands_of(field))  # refuses different domains
    return domains[0], [(0.0, fields, positions)]


class _ExportedMesh:
    """The lattice at its positions, with the points that regions share there merged. Making one is collective.

    Points are not merged across the edges of `parts`, where a field has a value on one side alone.
    """

    def __init__(self, placement: Placement, lattice: Lattice, pose: object, parts: set[Subdomain]):
        domain, self._lattice, self.parts = placement.domain, lattice, parts
        manifold, grid = domain.manifold, domain.grid
        on_grid = placement.on_grid(pose)
        first_points = grid.at_points(on_grid.reshape(*on_grid.shape[:2], grid.points)[..., 0])
        on_grid = on_grid - first_points  # so that a tiny region far from the origin keeps its digits
        self._tangents = lattice.sample(np.array([along_axis(grid.derivative, on_grid, i) for i in grid.point_axes]))
        positions = lattice.gather(placement.on(lattice, pose))
        if domain.comm.rank > 0:
            return
        left_open = np.any([placement.seams(positions, pose), *(part.as_manifold.is_open for part in parts)], axis=0)
        self._numbers = weld(manifold, lattice.n, left_open)
        self._points = merge(self._numbers, positions).T
        self._cells = placement.cells(self._numbers, positions, pose)

    def array(self, name: str, field: Drawable) -> tuple[str, np.ndarray]:
        """What stands for a field in the file: its name there, and its samples on rank 0. Collective."""
        indices = operands_of(field)[0].indices
        if len(indices) == 1:
            return name, self._vector_in_space(field)
        if is_metric(field):
            name = f"scalar curvature of {name}"
        elif indices:
            name = f"|{name}|"
        return name, sample(field, self._lattice).values

    def write(self, path: Path, boundary_path: Path, arrays: Arrays) -> None:
        """On rank 0."""
        manifold, data = self._lattice.domain.manifold, {}
        for name, values in arrays.items():
            data.update(_real_arrays(name, merge(self._numbers, values).T))
        region = np.arange(manifold.regions).repeat(len(self._cells) // manifold.regions)
        parts = {f"part {name}": np.isin(region, part).astype(np.uint8) for name, part in manifold.parts.items()}
        write_vtu(path, self._points, self._cells, data, {"region": region, **parts})
        if manifold.boundaries:
            self._write_boundary(boundary_path, data)

    def _write_boundary(self, path: Path, data: Arrays) -> None:
        """Lines, with an array for each name that is 1 on its own."""
        manifold = self._lattice.domain.manifold
        on_faces = faces_of(self._numbers)[manifold.is_open]
        used, numbers = np.unique(on_faces, return_inverse=True)
        numbers = numbers.reshape(on_faces.shape)  # numpy 1 flattens them
        lines = np.stack([numbers[:, :-1], numbers[:, 1:]], axis=-1).reshape(-1, 2)
        names = {
            f"boundary {name}": manifold.faces_of([name])[manifold.is_open].repeat(self._lattice.n - 1).astype(np.uint8)
            for name in manifold.boundaries
        }
        write_vtu(path, self._points[used], lines, {name: values[used] for name, values in data.items()}, names)

    def _vector_in_space(self, field: Drawable) -> np.ndarray:
        lattice = self._lattice
        vector = lattice.sample(nan_outside(grid_values(field), part_of(field), lattice.domain.regions))
        if operands_of(field)[0].indices == "d":
            with together(lattice.domain.comm):
                vector = act(inverse(lattice.metric()), vector)
        return lattice.gather((self._tangents * vector[:, None]).sum(axis=0))


def _real_arrays(name: str, values: np.ndarray) -> Arrays:
    """VTK has no complex numbers."""
    if not np.iscomplexobj(values):
        return {name: values}
    arrays = {f"Re {name}": values.real, f"Im {name}": values.imag}
    return arrays if values.ndim > 1 else {**arrays, f"|{name}|": np.abs(values), f"phase of {name}": np.angle(values)}
