"""The reference metrics that `Domain(reference=...)` takes, by name, as objects, or from fields or output files."""

import os

import numpy as np

from .errors import InputError, did_you_mean
from .geometry.flowed import Flowed
from .geometry.geodesic import Geodesic
from .geometry.mesh import MeshMetric, mesh_metric
from .geometry.paper import Paper
from .geometry.reference import Reference, ReferenceMetric
from .geometry.round import Round
from .geometry.smooth import Smooth
from .geometry.uniform import uniform
from .output.stored_references import last_metric
from .symbolic.expression import is_complex
from .symbolic.kinds import describe
from .symbolic.operand import Operand
from .topology import Gluing, Manifold

__all__ = ["Paper"]

ReferenceLike = ReferenceMetric | str | os.PathLike[str]

NAMED: dict[str, Reference] = {
    "smooth": Smooth(),
    "paper": Paper(),
    "paper_c0": Paper(c1=False),
    "round": Round(),
}
NAMES = [*NAMED, "mesh", "uniform"]
ASYMMETRY = 1e-12  # of √(g_xx g_yy): round-off may tell g_xy from g_yx by this much


def from_field(metric: Operand) -> Flowed:
    """A copy of a metric's present values, as a reference metric. Collective over the ranks of its domain."""
    if metric.indices != "dd" or is_complex(metric) or metric.boundary:
        raise InputError(
            f"A reference metric is real, has two down indices, and is known on the whole surface. "
            f"Give one in place of {metric}, which is {describe(metric)}."
        )
    domain, g = metric.domain, metric.evaluate().allgather_data("g")
    lengths = np.sqrt(np.abs(np.einsum("ii...->i...", g)))
    if np.any(np.abs(g - g.swapaxes(0, 1)) > ASYMMETRY * lengths * lengths[:, None]):
        raise InputError(f"{metric} is not symmetric, so it is no metric. Give dm.sym({metric}).")
    series = np.moveaxis(domain.grid.to_coefficients((g + g.swapaxes(0, 1)) / 2), 2, 0)
    return Flowed(f"flowed ({metric})", None, domain.manifold, domain.reference, series.__getitem__)


def as_reference(
    reference: ReferenceLike | None, manifold: Gluing, own: ReferenceMetric | None = None
) -> ReferenceMetric:
    """The metric for `manifold`, which as a shape has its `own`.

    A name wins over a folder of that name, which can still be given as a Path or as "./name".
    """
    if not isinstance(manifold, Manifold):
        return _on_cubes(reference, manifold, own)
    name = str(reference).strip().lower()
    is_name = name in NAMES and not isinstance(reference, os.PathLike)
    if reference is None:
        return own or (mesh_metric(manifold) if manifold.has_own_geometry else Smooth())
    if isinstance(reference, MeshMetric) or (is_name and name == "mesh"):
        return mesh_metric(manifold)
    if is_name or (isinstance(reference, Reference) and not reference.has_units):
        _check_no_sharp_tip(manifold)
    if isinstance(reference, Geodesic) and reference.name == "uniform" and not manifold.same_gluing(reference.manifold):
        return uniform(manifold)  # like a blended metric, it can be passed on to any gluing
    if isinstance(reference, ReferenceMetric):
        return reference
    if is_name:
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


def _on_cubes(reference: ReferenceLike | None, manifold: Gluing, own: ReferenceMetric | None) -> ReferenceMetric:
    """A gluing of cubes does not define a metric, so it has its space's own, or one that was computed on it."""
    if reference is None and own is not None:
        return own
    if isinstance(reference, Flowed) or (
        isinstance(reference, ReferenceMetric) and not isinstance(reference, Reference)
    ):
        return reference
    if isinstance(reference, str | os.PathLike) and os.path.exists(reference):
        return last_metric(reference)
    raise InputError(
        f"reference={reference!r} is no metric for the three-manifold {manifold.name or ''}. Give the domain a space "
        "from dm.spaces, which has its own metric. Any other can be a field, or the path of an output that holds one."
    )


def _check_no_sharp_tip(manifold: Manifold) -> None:
    """A metric that is made from the gluing cannot spread a whole turn over one or two corners."""
    if manifold.corners_per_turn.min() < 3:
        raise InputError(
            f"Fewer than three corners meet at a vertex of {manifold.name or 'this surface'}, as at the tip of a "
            "periodic sector, so it can have only its own geometry. Leave the reference out."
        )
