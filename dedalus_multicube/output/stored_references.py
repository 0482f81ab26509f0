"""Reference metrics in files: what to store, how to restore it, and whether a file fits a domain."""

from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.blended import Paper, Smooth
from ..geometry.embedded import Embedded, Mesh
from ..geometry.flowed import Flowed
from ..geometry.reference import Reference
from ..geometry.sphere import Round
from ..regions.basis import basis, on_both_axes
from ..regions.discretisation import Discretisation
from ..topology import Manifold
from .sets import SetFile, read_sets


def region_data(domain: Discretisation) -> dict[str, np.ndarray]:
    """By kind, the arrays [this rank's regions, ...] that complete the definition of the reference."""
    chain = {link.definition()["kind"]: link for link in (domain.reference, domain.reference.normals_from)}
    return {
        kind: link.region_data(domain.manifold, domain.regions)
        for kind, link in chain.items()
        if hasattr(link, "region_data")
    }


def restore(file: SetFile, manifold: Manifold, definition: dict[str, Any]) -> Reference:
    read = partial(file.reference_data, definition["kind"])
    match definition:
        case {"kind": "smooth"}:
            return Smooth()
        case {"kind": "paper", "k": k, "l": l, "c1": c1}:
            return Paper(k=k, l=l, c1=c1)
        case {"kind": "round"}:
            return Round()
        case {"kind": "mesh"}:
            return Mesh()
        case {"kind": "embedded", "name": name}:
            shape = Embedded.from_region_data(name, read)
            shape.size = read(np.arange(0)).shape[-1]  # which it would otherwise find by reading every region
            return shape
        case {"kind": "flowed", "name": name, "normals_from": normals_from}:
            return Flowed(name, file.path, manifold, restore(file, manifold, normals_from), read)
    raise InputError(
        f"The reference metric of {file.path}, {definition}, is not one of this release's. Build the "
        "domain as the run did, and use solver.load_state."
    )


def last_metric(path: Any) -> Flowed:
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
        return np.moveaxis(on_both_axes(basis(g.shape[-1]).forward, g), 2, 0)

    manifold = file.manifold()
    return Flowed(f"flowed ({file.path.name})", file.path, manifold, restore(file, manifold, file.definition), read)


def require_same_geometry(file: SetFile, domain: Discretisation) -> None:
    """Components mean nothing on another surface, and are not smooth under another reference metric."""
    manifold, definition = file.manifold(), _nameless(file.definition)
    fix = "Build the domain from the file's own: dm.open_output(path) has .manifold and .reference."
    if not manifold.same_gluing(domain.manifold):
        raise InputError(
            f"{file.path} was written on {manifold}, which is glued differently from {domain.manifold}. {fix}"
        )
    same = definition == _nameless(domain.reference.definition()) and all(
        _close(file.reference_data(kind, domain.regions), ours) for kind, ours in region_data(domain).items()
    )
    if same and definition.get("normals_from", definition)["kind"] == "mesh":
        same = _close(manifold.positions, domain.manifold.positions)
    if not same:
        ours = domain.reference.name
        raise InputError(
            f'{file.path} was written with the reference metric "{file.reference_name}", and this domain has '
            f'{"another of the same name, " if ours == file.reference_name else ""}"{ours}". {fix}'
        )


def _nameless(definition: dict[str, Any]) -> dict[str, Any]:
    """Renaming a file or a shape does not change its metric."""
    return {k: _nameless(v) if isinstance(v, dict) else v for k, v in definition.items() if k != "name"}


def _close(a: Any, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=0, atol=1e-9 * np.abs(b).max(initial=0))
