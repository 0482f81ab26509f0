"""Light, outlines and the edges of regions on a surface in space. The numbers were chosen by eye."""

import numpy as np

from ..geometry.pointwise import unit
from .placement import area_vectors
from .raster import Raster

# In the screen's frame: the lamp stands above and to the left of the eye.
_LAMP = unit(np.array([-0.45, 0.6, 0.75]))
_HALFWAY_TO_EYE = unit(_LAMP + [0, 0, 1])
_AMBIENT, _FROM_LAMP, _FROM_EYE = 0.45, 0.38, 0.19
_GLINT, _GLINT_SHARPNESS = 0.09, 40

_BACK_DARKNESS = 0.22
_OUTLINE_DARKNESS = 0.4
_OUTLINE_STEP = 15  # pixels of depth by which a surface must stand out from what is beside it
_BACKGROUND_DEPTH = 100  # pixels behind the farthest point
_EDGE_WIDTH = 1.3  # pixels


def shaded(
    rgb: np.ndarray, raster: Raster, seen: np.ndarray, edge_darkness: float, front: np.ndarray | None
) -> np.ndarray:
    """The colours of the covered pixels, in the light. `seen` is the lattice (right, up, nearness), in pixels.

    `front` has the sign of ∂x × ∂y on the front of each region, if the back is to be darker.
    """
    normals = unit(area_vectors(seen)) * (1 if front is None else front[:, None, None])
    normal = unit(np.array([raster.interpolate(component) for component in normals]))
    dimming = 1 - _OUTLINE_DARKNESS * _is_outline(raster, seen[2])
    if front is not None:
        dimming *= 1 - _BACK_DARKNESS * (normal[2] < 0)
    normal *= np.copysign(1, normal[2])  # both sides are lit alike
    if edge_darkness:
        dimming *= 1 - edge_darkness * _on_edges(raster, seen.shape[1:])
    return lit(rgb * dimming[:, None], normal)


def lit(rgb: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The colours [pixel, channel] of a surface whose unit normals [component, pixel] face the eye."""
    light = _AMBIENT + _FROM_LAMP * np.maximum(_LAMP @ normal, 0) + _FROM_EYE * normal[2]
    glint = _GLINT * np.maximum(_HALFWAY_TO_EYE @ normal, 0) ** _GLINT_SHARPNESS
    return np.minimum(rgb * light[:, None] + glint[:, None], 1)


def _is_outline(raster: Raster, nearness: np.ndarray) -> np.ndarray:
    """Whether the surface ends beside a pixel. Pale parts would melt into the page and into each other."""
    image = np.full(raster.covered.shape, nearness.min() - _BACKGROUND_DEPTH)
    image[raster.covered] = raster.interpolate(nearness)
    padded = np.pad(image, 1, mode="edge")
    above_and_below = padded[2:, 1:-1] + padded[:-2, 1:-1]
    left_and_right = padded[1:-1, 2:] + padded[1:-1, :-2]
    step = 2 * image - np.minimum(above_and_below, left_and_right)  # a second difference: a slope gives none
    return step[raster.covered] > _OUTLINE_STEP


def _on_edges(raster: Raster, lattice_shape: tuple[int, ...]) -> np.ndarray:
    """1 on the edges of regions, falling to 0 about a pixel away."""
    points = np.linspace(-0.5, 0.5, lattice_shape[-1])
    strength = np.zeros(1)
    for along_axis in points[:, None], points:
        coordinate = np.broadcast_to(along_axis, lattice_shape)
        per_pixel = np.hypot(*raster.gradient(coordinate))
        pixels_from_edge = (0.5 - np.abs(raster.interpolate(coordinate))) / per_pixel
        strength = np.maximum(strength, 1 - pixels_from_edge / _EDGE_WIDTH)
    return np.minimum(strength, 1)
