"""The direction from which a surface is seen. The projection is orthographic."""

import itertools

import numpy as np

from .placement import area_vectors

View = tuple[float, float]  # (elevation, azimuth) in degrees, as in mplot3d

# The views to choose from, the favourite first. A high one must show clearly more to be taken.
_ELEVATION_WEIGHTS: dict[float, float] = {20: 1, 55: 0.78}
_AZIMUTHS = [-60, -30, 30, 60, 120, 150, -150, -120]
_AS_GOOD = 0.98  # of the best merit, so that rounding does not decide between equals


def outermost(positions: np.ndarray) -> np.ndarray:
    """A few hundred of the points (3, ...), whose outline from any side is within a per cent or so of that of all."""
    points = positions.reshape(3, -1)
    directions = itertools.product(range(-3, 4), repeat=3)
    on_a_cube = (direction for direction in directions if 3 in np.abs(direction))
    return points[:, [np.argmax(direction @ points) for direction in on_a_cube]]


def rotation(view: View, up: str) -> np.ndarray:
    """Rows that point right, up and to the eye."""
    elevation, azimuth = np.radians(view)
    eye = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    with_z_up = [right, np.cross(eye, right), eye]
    return np.roll(with_z_up, "zxy".index(up), axis=1)


def best_view(positions: np.ndarray, up: str, has_holes: bool) -> View:
    """An oblique view that shows much of the surface, from the side where it is tallest: a figure's face."""
    areas = area_vectors(positions).reshape(3, -1)
    covariance = np.cov(positions.reshape(3, -1))
    vertical = "xyz".index(up)
    towards_tall_side = covariance[vertical] / np.trace(covariance)
    towards_tall_side[vertical] = 0
    thinnest_way = np.linalg.eigh(covariance)[1][:, 0]
    through_holes = thinnest_way if has_holes else np.zeros(3)

    def merit(view: View) -> float:
        eye = rotation(view, up)[2]
        area_seen = np.abs(eye @ areas).sum()
        return area_seen * (1 + towards_tall_side @ eye + abs(through_holes @ eye)) * _ELEVATION_WEIGHTS[view[0]]

    merits = {view: merit(view) for view in itertools.product(_ELEVATION_WEIGHTS, _AZIMUTHS)}
    best = max(merits.values())
    return next((view for view in merits if merits[view] >= _AS_GOOD * best), next(iter(merits)))
