"""What is written on a picture: region numbers, glued edges and the directions of the axes."""

import string
from typing import Any

import numpy as np

from ..topology import Manifold
from ..topology.square import NORMAL, TANGENT

_INK = "0.12"
_MOST_MARKED = 150


def mark_layout(ax: Any, manifold: Manifold, centers: np.ndarray, frames: np.ndarray, size: float) -> None:
    """Outline the regions, which are `size` points wide, and name them and their seams if there is room."""
    from matplotlib.collections import LineCollection

    normal, tangent = (np.einsum("rci,fi->rfc", frames, vectors) for vectors in (NORMAL, TANGENT))
    middle, across = centers[:, None] + normal / 2, (manifold.neighbour, manifold.neighbour_face)
    face = np.arange(4 * manifold.regions).reshape(-1, 4)
    first = face < face[across]
    # On both sides of an edge, let the tangent point the same way along the surface.
    tangent = np.where((manifold.reversed & ~first)[..., None], -tangent, tangent)
    seam = (np.abs(middle - middle[across]) + np.abs(tangent - tangent[across])).max(axis=-1) > 1e-6
    sides = np.stack([middle - tangent / 2, middle + tangent / 2], axis=2)
    for chosen, width, alpha in [(first & ~seam, min(size / 60, 0.5), 0.45), (seam, min(size / 25, 1.2), 1)]:
        ax.add_collection(LineCollection(list(sides[chosen]), colors=_INK, linewidths=width, alpha=alpha))
    if manifold.regions > _MOST_MARKED or size < 16:
        return
    for a, center in enumerate(centers):
        _write(ax, center, str(a), min(size / 9 + 4.5, 13), weight="bold")
    if size < 28:
        return
    for k, (a, f) in enumerate(np.argwhere(first & seam)):
        for side in [(a, f), (manifold.neighbour[a, f], manifold.neighbour_face[a, f])]:
            # Half an arrowhead, inside its own region, since the two sides of a cut may touch.
            at, along, inward = middle[side], tangent[side], -normal[side]
            barb = at + min(5 / size, 0.11) * np.array([along, -along, inward - along])
            ax.fill(*barb.T, facecolor=_INK, edgecolor="white", linewidth=0.4, zorder=1.5)
            _write(ax, at + inward * min(12 / size, 0.21), _letters(k), min(size / 12 + 3.5, 10), style="italic")


def mark_axes(ax: Any, rotation: np.ndarray, names: str) -> None:
    """Arrows beside the lower left corner, along the axes of space."""
    for name, (right, top, _) in zip(names, rotation.T):
        if np.hypot(right, top) > 0.1:
            ax.annotate(
                name,
                (-12, 6),
                xycoords="axes points",
                xytext=np.array([right, top]) * (20 + 7 / np.hypot(right, top)),
                textcoords="offset points",
                arrowprops={"arrowstyle": "<-", "color": "0.35", "lw": 0.7, "shrinkA": 0, "shrinkB": 0},
                bbox={"pad": 0, "visible": False},
                ha="center",
                va="center",
                size=8,
                color="0.25",
            )


def _write(ax: Any, at: np.ndarray, text: str, size: float, **font: Any) -> None:
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=size / 5, foreground="white", alpha=0.85)]
    options = {"ha": "center", "va": "center_baseline", "in_layout": False, **font}
    ax.text(*at, text, size=size, color=_INK, path_effects=halo, **options)


def _letters(k: int) -> str:
    """a, ..., z, aa, ab, ..."""
    return (_letters(k // 26 - 1) if k >= 26 else "") + string.ascii_lowercase[k % 26]
