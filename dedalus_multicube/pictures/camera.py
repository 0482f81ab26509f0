"""The direction from which a shape is seen. The projection is orthographic."""

import itertools

import numpy as np

from .shape import area_vectors


def rotation(view: tuple[float, float], up: str) -> np.ndarray:
    """Rows that point right, up and to the eye, for (elevation, azimuth) as in mplot3d."""
    elevation, azimuth = np.radians(view)
    eye = np.array([*np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)]), np.sin(elevation)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    return np.roll([right, np.cross(eye, right), eye], "zxy".index(up), axis=1)


def best_view(positions: np.ndarray, up: str, holes: bool) -> tuple[float, float]:
    """An oblique view that shows much of the shape, from the side where it is tallest: a figure's face."""
    areas, points = area_vectors(positions).reshape(3, -1), positions.reshape(3, -1)
    axis = "xyz".index(up)
    covariance = np.cov(points)
    lean = covariance[axis] / np.trace(covariance)
    lean[axis] = 0
    through = np.linalg.eigh(covariance)[1][:, 0] * holes  # holes tend to run the thinnest way

    def merit(view: tuple[float, float]) -> float:
        eye = rotation(view, up)[2]
        return np.abs(eye @ areas).sum() * (1 + lean @ eye + abs(through @ eye)) * (1 if view[0] < 45 else 0.78)

    views = list(itertools.product([20, 55], [-60, -30, 30, 60, 120, 150, -150, -120]))
    merits = np.array([merit(view) for view in views])
    return views[np.argmax(merits >= 0.98 * merits.max())]  # rounding must not decide between equals
