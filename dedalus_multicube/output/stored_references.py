"""Reference metrics in files: what to store, how to restore it, and whether a file fits a domain."""

from functools import partial
from typing import cast

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..geometry.embedded import Embedded
from ..geometry.flowed import Flowed
from ..geometry.geodesic import Geodesic
from ..geometry.mesh import MeshMetric, mesh_metric
from ..geometry.paper import Paper
from ..geometry.reference import Definition, Reference, ReferenceMetric
from ..geometry.round import Round
from ..geometry.smooth import Smooth
from ..geometry.spaces.stored import ReaderOfKinds, restore_cubes, restore_product
from ..geometry.sphere import Sphere
from ..regions.basis import basis, on_last_axes
from ..regions.discretisation import Discretisation
from ..regions.parallel import together
from ..topology import Gluing, Manifold
from ..topology.cubes import CubeGluing
from .sets import PathLike, SetFile, read_sets

SAME_GEOMETRY = 1e-9  # of the largest coefficient or coordinate: room for a shape fitted on another machine


def series_to_store(domain: Discretisation) -> dict[str, np.ndarray]:
    """`_own_series`, padded to the same degree on all ranks, since they share a dataset. Collective."""
    comm = domain.grid.comm
    with together(comm):
        own = _own_series(domain)
    return {kind: _padded(series, comm.allreduce(series.shape[-1], MPI.MAX)) for kind, series in own.items()}


def restore(file: SetFile, manifold: Manifold | CubeGluing, definition: Definition) -> ReferenceMetric:
    """Return the reference metric of this definition, with the series that the file has for it."""
    if isinstance(manifold, Manifold):
        return _on_surface(file, manifold, definition, file.reference_series)
    read = partial(file.reference_series, definition["kind"])
    match definition:
        case {"kind": "cubes"}:
            return restore_cubes(manifold, definition, read)
        case {"factor": _}:
            return restore_product(manifold, definition, file.reference_series, partial(_on_surface, file))
        case {"kind": "flowed", "name": name, "normals_from": normals_from}:
            return Flowed(name, file.path, manifold, restore(file, manifold, normals_from), read)
    raise _unknown(file, definition)


def _on_surface(file: SetFile, manifold: Manifold, definition: Definition, read_kind: ReaderOfKinds) -> Reference:
    """Return the metric of the file's surface, or of the surface in its product with a circle."""
    read = partial(read_kind, definition["kind"])
    match definition:
        case {"kind": "smooth"}:
            return Smooth()
        case {"kind": "paper", "k": k, "l": l, "c1": c1}:
            return Paper(k=k, l=l, c1=c1)
        case {"kind": "round"}:
            return Round()
        case {"kind": "sphere", "radius": radius, "refinements": refinements}:
            return Sphere(radius, refinements)
        case {"kind": "mesh"}:
            return mesh_metric(manifold)
        case {"kind": "uniform" | "hyperbolic" as kind}:
            return Geodesic(kind, manifold, np.moveaxis(read(np.arange(manifold.regions)), 1, -1))
        case {"kind": "embedded", "name": name}:
            return Embedded(name, manifold, read, "creases" not in definition, "seams" in definition)
        case {"kind": "flowed", "name": name, "normals_from": normals_from}:
            return Flowed(name, file.path, manifold, _on_surface(file, manifold, normals_from, read_kind), read)
    raise _unknown(file, definition)


def _unknown(file: SetFile, definition: Definition) -> InputError:
    return InputError(
        f"The reference metric of {file.path}, {definition}, is not one of this release's. Build the "
        "domain as the run did, and use solver.load_state."
    )


def last_metric(path: PathLike) -> Flowed:
    """The last write of an output's metric field, as a reference metric."""
    file = read_sets(path)[-1]
    names = [name for name, task in file.tasks.items() if task.kind == "metric"]
    if len(names) != 1:
        raise InputError(
            f"A reference metric needs a file with exactly one MetricField, and {file.path} has {len(names)} "
            f"among its tasks {', '.join(file.tasks)}. Give the metric a handler of its own."
        )

    def read(regions: np.ndarray) -> np.ndarray:
        g = file.values(names[0], file.writes - 1, regions)
        return np.moveaxis(on_last_axes(basis(g.shape[-1]).forward, g, file.cell.dimension), 2, 0)

    manifold = file.manifold()
    evolved_with = restore(file, manifold, file.definition)
    return Flowed(f"flowed ({file.path.name})", file.path, manifold, evolved_with, read)


def require_same_geometry(file: SetFile, domain: Discretisation) -> None:
    """Components mean nothing on another manifold, and are not smooth under another reference metric."""
    manifold = file.manifold()
    fix = "Build the domain from the file's own: dm.open_output(path) has .manifold and .reference."
    if not manifold.same_gluing(domain.manifold):
        raise InputError(
            f"{file.path} was written on {manifold}, which is glued differently from {domain.manifold}. {fix}"
        )
    if not _same_reference(file, manifold, domain):
        ours = domain.reference.name
        raise InputError(
            f'{file.path} was written with the reference metric "{file.reference_name}", and this domain has '
            f'{"another of the same name, " if ours == file.reference_name else ""}"{ours}". {fix}'
        )


def _same_reference(file: SetFile, manifold: Gluing, domain: Discretisation) -> bool:
    """As far as this rank's regions tell."""
    if _nameless(file.definition) != _nameless(domain.reference.definition()):
        return False
    for kind, ours in _own_series(domain).items():
        stored = file.reference_series(kind, domain.regions)
        if kind == "cubes":  # The corners of a torus have lengths in the user's units, after a first component of 1.
            stored, ours = stored[:, 1:], ours[:, 1:]
        size = max(stored.shape[-1], ours.shape[-1])
        if not _close(_padded(stored, size), _padded(ours, size)):
            return False
    if isinstance(domain.reference.normals_from, MeshMetric):
        meshes = cast(list[Manifold], [manifold, domain.manifold])
        return _close(*(np.asarray(mesh.patches_of(slice(None))) for mesh in meshes))
    return True


def _own_series(domain: Discretisation) -> dict[str, np.ndarray]:
    """By kind, the coefficients in this rank's regions that complete the definition of the reference."""
    found = {}
    for reference in domain.reference, domain.reference.normals_from:
        series = reference.stored_series(domain.regions)
        if series is not None:
            found[reference.definition()["kind"]] = series
    return found


def _padded(series: np.ndarray, size: int) -> np.ndarray:
    """The same polynomials, with `size` coefficients on the last two axes. Only a shape's vary in their degree."""
    padded = np.zeros((*series.shape[:-2], size, size))
    padded[..., : series.shape[-2], : series.shape[-1]] = series
    return padded


def _nameless(definition: Definition) -> Definition:
    """Renaming a file or a shape does not change its metric."""
    return {
        key: _nameless(value) if isinstance(value, dict) else value
        for key, value in definition.items()
        if key != "name"
    }


def _close(a: np.ndarray, b: np.ndarray) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=SAME_GEOMETRY * np.abs(b).max(initial=0))
