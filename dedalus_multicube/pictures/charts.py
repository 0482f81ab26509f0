"""How the page shows each space of constant curvature: the Poincaré disc, a square of the plane, or two hemispheres."""

from typing import NamedTuple

import numpy as np

from . import camera
from .camera import View
from .universal_cover import HORIZON

MARGIN = 1.02  # room for the rim's line, in radii
DEFAULT_VIEW = 55, -90  # the base point is the north pole


class Chart(NamedTuple):
    """Arrays [row, column, ...] over the pixels, with the rows rising."""

    points: np.ndarray  # those beyond the rim repeat the nearest point on it
    pixel: np.ndarray  # the length of a pixel's side on the surface
    inside: np.ndarray  # the distance from the rim in pixels, negative beyond it
    normals: np.ndarray | None = None  # (right, up, to the eye), if the surface is round


def disc(rows: int) -> Chart:
    z, step = _pixel_centres(rows)
    inside = (1 - abs(z)) / step
    z = _within(z, np.tanh(HORIZON / 2))
    stretch = 2 / (1 - abs(z) ** 2)
    return Chart(np.stack([stretch * z.real, stretch * z.imag, stretch - 1], axis=-1), stretch * step, inside)


def plane(rows: int, reach: float) -> Chart:
    """Out to `reach` on each side of the pole."""
    z, step = _pixel_centres(rows)
    inside = (1 - np.maximum(abs(z.real), abs(z.imag))) / step
    points = np.stack([reach * z.real, reach * z.imag, np.ones(z.shape)], axis=-1)
    return Chart(points, np.full(z.shape, reach * step), inside)


def hemispheres(rows: int, view: View | None) -> Chart:
    """The front, and beside it the back."""
    z, step = _pixel_centres(rows)
    inside = (1 - abs(z)) / step
    z = _within(z, 1 - step / 4)
    front = np.stack([z.real, z.imag, np.sqrt(1 - abs(z) ** 2)], axis=-1)
    points = np.hstack([front, front * [-1, 1, -1]]) @ camera.rotation(DEFAULT_VIEW if view is None else view, up="z")
    normals = np.hstack([front, front])
    return Chart(points, step / np.sqrt(normals[..., 2]), np.hstack([inside, inside]), normals)


def _pixel_centres(rows: int) -> tuple[np.ndarray, float]:
    """Complex numbers on a square around the unit circle, and their spacing."""
    step = 2 * MARGIN / rows
    axis = step * (np.arange(rows) - (rows - 1) / 2)
    return axis + 1j * axis[:, None], step


def _within(z: np.ndarray, radius: float) -> np.ndarray:
    return z * radius / np.maximum(abs(z), radius)
