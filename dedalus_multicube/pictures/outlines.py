"""The edges of a shape, as lines: its boundary, the seams of a periodic one, and the edges of its parts and regions.

Widths are in typographic points, and were chosen by eye.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..topology import Manifold
from ..topology.subdomains import Subdomain
from .lattice import faces_of
from .placement import seams
from .sight import Sight, as_pairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK = "0.12"
_BOUNDARY_WIDTH, _SEAM_WIDTH, _PART_WIDTH, _EDGE_WIDTH = 1.1, 0.8, 0.7, 0.5
_EDGE_SHARE = 1 / 25  # of its length: the width of a short face, so that the rings at a corner make no blot


def draw_boundary(ax: "Axes", sight: Sight, manifold: Manifold, with_seams: bool) -> None:
    """A solid line where the surface ends, and a dashed one where it goes on at another place."""
    _draw(ax, _curves(sight, manifold.is_open), linewidths=_BOUNDARY_WIDTH, capstyle="round", clip_on=False)
    if with_seams:
        _draw(ax, _curves(sight, seams(manifold, sight.positions)), linewidths=_SEAM_WIDTH, linestyles="dashed")


def draw_edge_of_part(ax: "Axes", sight: Sight, part: Subdomain) -> None:
    """Draw a thin line where a part meets other regions."""
    _draw(ax, _curves(sight, part.is_open & ~part.manifold.is_open), linewidths=_PART_WIDTH, capstyle="round")


def draw_edges(ax: "Axes", sight: Sight, manifold: Manifold, points_per_length: float, ink: tuple[float, ...]) -> None:
    face = np.arange(4 * manifold.regions).reshape(-1, 4)
    curves = _curves(sight, face < face[manifold.neighbour, manifold.neighbour_face])
    lengths = np.nansum(np.abs(np.diff(curves)), axis=1) * points_per_length
    _draw(ax, curves, linewidths=np.minimum(_EDGE_SHARE * lengths, _EDGE_WIDTH), colors=[ink], alpha=0.5)


def middles_of_boundaries(sight: Sight, manifold: Manifold) -> dict[str, tuple[complex, complex]]:
    """For each name that can be seen, the middle of its longest face on the page, and the direction there."""
    middles = {}
    for name in manifold.boundaries:
        curves = _curves(sight, manifold.faces_of([name]))
        before, after = curves[:, curves.shape[1] // 2 - 1], curves[:, curves.shape[1] // 2]
        lengths = np.nan_to_num(np.abs(after - before))
        if lengths.any():
            k = lengths.argmax()
            middles[name] = (before[k] + after[k]) / 2, after[k] - before[k]
    return middles


def _curves(sight: Sight, chosen: np.ndarray) -> np.ndarray:
    """[face, point] on the page, with NaN where they are hidden or cut."""
    if not chosen.any():
        return np.empty((0, 2), complex)
    curves = sight.locate(faces_of(sight.positions)[:, chosen])
    curves[:, 1:][np.abs(np.diff(curves)) > sight.projection.longest_stroke] = np.nan
    return curves


def _draw(ax: "Axes", curves: np.ndarray, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    if len(curves):
        ax.add_collection(LineCollection(list(as_pairs(curves)), **{"colors": _INK, **style}))
