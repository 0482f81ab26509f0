"""The reference metrics that `Domain(reference=...)` takes, by name, as objects or from output files."""

import os

from .errors import InputError, did_you_mean
from .geometry.geodesic import Geodesic
from .geometry.mesh import MeshMetric
from .geometry.paper import Paper
from .geometry.reference import Reference
from .geometry.round import Round
from .geometry.smooth import Smooth
from .geometry.uniform import uniform
from .output.stored_references import last_metric
from .topology import Manifold

__all__ = ["Paper"]

ReferenceLike = Reference | str | os.PathLike[str]

NAMED: dict[str, Reference] = {
    "smooth": Smooth(),
    "paper": Paper(),
    "paper_c0": Paper(c1=False),
    "round": Round(),
    "mesh": MeshMetric(),
}
NAMES = [*NAMED, "uniform"]


def as_reference(reference: ReferenceLike | None, manifold: Manifold, own: Reference | None = None) -> Reference:
    """The metric for `manifold`, which as a shape has its `own`.

    A name wins over a folder of that name, which can still be given as a Path or as "./name".
    """
    if reference is None:
        return own or Smooth()
    if isinstance(reference, Geodesic) and reference.name == "uniform" and not manifold.same_gluing(reference.manifold):
        return uniform(manifold)  # like a blended metric, it can be passed on to any gluing
    if isinstance(reference, Reference):
        return reference
    name = str(reference).strip().lower()
    if name in NAMES and not isinstance(reference, os.PathLike):
        if name == "uniform":  # a hyperbolic surface is uniform already, and its gluing's pattern is another surface
            return own if isinstance(own, Geodesic) else uniform(manifold)
        return NAMED[name]
    if isinstance(reference, str | os.PathLike):
        meant_as_path = os.path.exists(reference) or os.sep in name or name.endswith(".h5")
        if meant_as_path:
            return last_metric(reference)
    raise InputError(
        f"{reference!r} is not a reference metric. {did_you_mean(name, NAMES)}"
        f"Choose from {', '.join(NAMES)}, or give the path of an output that holds a metric."
    )
