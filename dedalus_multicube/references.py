"""The reference metrics that `Domain(reference=...)` takes, by name, as objects or from output files."""

import os
from typing import Any

from .errors import InputError, did_you_mean
from .geometry.blended import Paper, Smooth
from .geometry.embedded import Mesh
from .geometry.reference import Reference
from .geometry.sphere import Round
from .output.stored_references import last_metric

__all__ = ["Paper"]

NAMED: dict[str, Reference] = {
    "smooth": Smooth(),
    "paper": Paper(),
    "paper_c0": Paper(c1=False),
    "round": Round(),
    "mesh": Mesh(),
}


def resolve(reference: Any) -> Reference:
    if isinstance(reference, Reference):
        return reference
    name = str(reference).strip().lower()
    if name in NAMED and not isinstance(reference, os.PathLike):
        return NAMED[name]
    if isinstance(reference, str | os.PathLike) and (
        os.path.exists(reference) or os.sep in name or name.endswith(".h5")
    ):
        return last_metric(reference)
    raise InputError(
        f"{reference!r} is not a reference metric. {did_you_mean(name, NAMED)}"
        f"Choose from {', '.join(NAMED)}, or give the path of an output that holds a metric."
    )
