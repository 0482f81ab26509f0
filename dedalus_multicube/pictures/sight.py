"""The surface as one picture shows it: what lies at each pixel, and which points are hidden."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from .directions import Directions
from .projections import Projection

# In pixels
_DEPTH_SLACK = 1.5  # by which a point may lie behind the surface that is drawn, and still be on it
_CLIFF_WIDTH, _CLIFF_DEPTH = 5, 16  # a change of depth at which the surface turns away, or passes behind itself
_BACKGROUND_DEPTH = 1000  # behind the farthest point


class Sight:
    """The lattice at `positions`, in a picture with that lower left corner, extent, and `size` in pixels.

    Points of the picture are complex numbers: column + i row in pixels, or right + i up on the page.
    """

    def __init__(
        self, projection: Projection, positions: np.ndarray, corner: np.ndarray, extent: np.ndarray, size: np.ndarray
    ):
        self.projection, self.positions, self.size = projection, positions, size
        self._corner, self._pixel = corner, extent / size
        self.pixel = float(self._pixel.mean())  # the length of its side on the page
        self.pixels = projection.pixels(positions, corner, self._pixel, size)

    def on_page(self, points: np.ndarray) -> np.ndarray:
        """From pixels."""
        (left, bottom), (width, height) = self._corner, self._pixel
        return left + (points.real + 0.5) * width + 1j * (bottom + (points.imag + 0.5) * height)

    def locate(self, positions: np.ndarray) -> np.ndarray:
        """Points of the surface on the page, or NaN where they are hidden."""
        right, up, nearness = self.projection.page(positions)
        column, row = (
            np.nan_to_num((along - start) / step).clip(0, count - 1).astype(int)
            for along, start, step, count in zip((right, up), self._corner, self._pixel, self.size)
        )
        is_seen = nearness / self.pixel >= self._farthest_nearby[row, column] - _DEPTH_SLACK
        return np.where(is_seen, right + 1j * up, np.nan)

    def image(self, directions: Directions) -> np.ndarray:
        """[row, column]: `directions.values` in the frame of the page, and 0 where no line should go."""
        with np.errstate(all="ignore"):
            heading = self.projection.heading(self.positions, directions.along(self.positions))
            values = np.abs(directions.values * heading) * np.exp(1j * directions.order * np.angle(heading))
            image = np.zeros(self.clear.shape, complex)
            image[self.pixels.covered] = self.pixels.interpolate(values)
        return np.where(self.clear & np.isfinite(image), image, 0)

    @cached_property
    def clear(self) -> np.ndarray:
        """The pixels around which the picture shows one sheet of the surface, and not edge on."""
        relief = ndimage.morphological_gradient(self._nearness, _CLIFF_WIDTH)
        return self.pixels.covered & (relief < _CLIFF_DEPTH)

    @cached_property
    def _nearness(self) -> np.ndarray:
        nearness = self.pixels.interpolate(self.projection.page(self.positions)[2]) / self.pixel
        image = np.full(self.pixels.covered.shape, nearness.min(initial=0) - _BACKGROUND_DEPTH)
        image[self.pixels.covered] = nearness
        return image

    @cached_property
    def _farthest_nearby(self) -> np.ndarray:
        """A point lies between the centres of pixels, so on a slope it may be behind the nearest one."""
        return ndimage.minimum_filter(self._nearness, 3)


def as_pairs(points: np.ndarray) -> np.ndarray:
    """For matplotlib."""
    return np.stack([points.real, points.imag], axis=-1)
