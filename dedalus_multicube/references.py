"""The reference metrics that `Domain(reference=...)` takes, by name, as objects or from output files."""

import os

from .errors import InputError, did_you_mean
from .geometry.mesh import MeshMetric
from .geometry.paper import Paper
from .geometry.reference import Reference
from .geometry.round import Round
from .geometry.smooth import Smooth
from .output.stored_references import last_metric

__all__ = ["Paper"]

ReferenceLike = Reference | str | os.PathLike[str]

NAMED: dict[str, Reference] = {
    "smooth": Smooth(),
    "paper": Paper(),
    "paper_c0": Paper(c1=False),
    "round": Round(),
    "mesh": MeshMetric(),
}


def as_reference(reference: ReferenceLike) -> Reference:
    """A name wins over a folder of that name, which can still be given as a Path or as "./name"."""
    if isinstance(reference, Reference):
        return reference
    name = str(reference).strip().lower()
    if name in NAMED and not isinstance(reference, os.PathLike):
        return NAMED[name]
    if isinstance(reference, str | os.PathLike):
        meant_as_path = os.path.exists(reference) or os.sep in name or name.endswith(".h5")
        if meant_as_path:
            return last_metric(reference)
    raise InputError(
        f"{reference!r} is not a reference metric. {did_you_mean(name, NAMED)}"
        f"Choose from {', '.join(NAMED)}, or give the path of an output that holds a metric."
    )
