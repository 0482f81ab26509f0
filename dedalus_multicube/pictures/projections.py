"""From space to the page: a camera, or a map of latitude and longitude."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .raster import Raster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RIM: dict[str, Any] = {"color": "0.12", "linewidth": 0.8}
_GRATICULE: dict[str, Any] = {"color": "0.12", "linewidth": 0.4, "alpha": 0.3}


class Pixels(Protocol):
    """Which pixels [row, column] show the surface, and the values of a lattice at those."""

    covered: np.ndarray

    def interpolate(self, values: np.ndarray) -> np.ndarray: ...


class Projection(ABC):
    """Positions and vectors have their three components first."""

    longest_stroke = np.inf  # on the page: neighbouring points that lie further apart have a cut between them

    @abstractmethod
    def page(self, positions: np.ndarray) -> np.ndarray:
        """(right, up, nearness to the eye)"""

    @abstractmethod
    def heading(self, positions: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Unit vectors as they look on the page, right + i up."""

    @abstractmethod
    def pixels(self, positions: np.ndarray, corner: np.ndarray, pixel: np.ndarray, size: np.ndarray) -> Pixels:
        """Of a picture with that lower left corner, and `size` columns and rows of pixels that are `pixel` large."""


class Camera(Projection):
    def __init__(self, rotation: np.ndarray):
        self.rotation = rotation

    def page(self, positions: np.ndarray) -> np.ndarray:
        return np.tensordot(self.rotation, positions, 1)

    def heading(self, positions: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        right, up, _ = self.page(vectors)
        return right + 1j * up

    def pixels(self, positions: np.ndarray, corner: np.ndarray, pixel: np.ndarray, size: np.ndarray) -> Raster:
        screen = self.page(positions)
        screen[:2] = ((screen[:2].T - corner) / pixel - 0.5).T  # whole numbers are the centres of pixels
        return Raster(screen, *size)


class Map(Projection):
    """The surface as it is seen from the origin, with Z to the north. The page is in degrees, 360 by 180."""

    longest_stroke = 90
    _STEP = 1e-3  # degrees, by which a point is moved to see where it goes on the page

    @abstractmethod
    def forward(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """right + i up"""

    @abstractmethod
    def backward(self, right: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude. Beyond the rim, the longitude is beyond ±180."""

    @abstractmethod
    def draw_axes(self, ax: "Axes", annotated: bool) -> None: ...

    def page(self, positions: np.ndarray) -> np.ndarray:
        point, radius = self.forward(*_angles(positions)), np.linalg.norm(positions, axis=0)
        return np.array([point.real, point.imag, np.degrees(np.log(radius))])  # depths in the page's own unit

    def heading(self, positions: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        longitude, latitude = _angles(positions)
        east = (vectors * _direction(longitude + 90, 0 * latitude)).sum(axis=0)
        north = (vectors * _direction(longitude, latitude + 90)).sum(axis=0)
        ahead = longitude + self._STEP * east, latitude + self._STEP * north * np.cos(np.radians(latitude))
        return np.exp(1j * np.angle(self.forward(*ahead) - self.forward(longitude, latitude)))

    def pixels(self, positions: np.ndarray, corner: np.ndarray, pixel: np.ndarray, size: np.ndarray) -> Pixels:
        right, up = np.meshgrid(*(corner[k] + pixel[k] * (np.arange(size[k]) + 0.5) for k in range(2)))
        longitude, latitude = self.backward(right, up.clip(-90, 90))
        is_on_map = (abs(longitude) <= 180) & (abs(up) <= 90)
        return _Hemispheres(positions, _direction(longitude, latitude), is_on_map)


class Rectangular(Map):
    def forward(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        return longitude + 1j * latitude

    def backward(self, right: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return right, up

    def draw_axes(self, ax: "Axes", annotated: bool) -> None:
        ax.set(xlim=(-180, 180), ylim=(-90, 90), xticks=[], yticks=[])
        ax.spines[:].set_linewidth(0.6)
        if annotated:
            ax.set(xlabel="longitude", ylabel="latitude")
            for axis, ticks in (ax.xaxis, range(-180, 181, 60)), (ax.yaxis, range(-90, 91, 30)):
                axis.set_ticks(ticks, map(_in_degrees, ticks))


class Mollweide(Map):
    """It keeps areas. With sin θ = up / 90, a latitude has the sine (2θ + sin 2θ) / π, and the width 360 cos θ."""

    _THETA = np.linspace(-np.pi / 2, np.pi / 2, 4001)  # a table, since θ has no closed form

    def forward(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        theta = np.interp(latitude, self._latitude(self._THETA), self._THETA)
        return longitude * np.cos(theta) + 90j * np.sin(theta)

    def backward(self, right: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        theta = np.arcsin(up / 90)
        return right / np.cos(theta), self._latitude(theta)

    def draw_axes(self, ax: "Axes", annotated: bool) -> None:
        ax.set_axis_off()
        pole_to_pole = self._latitude(self._THETA[::20])
        for longitude in range(-180, 181, 60):
            meridian = self.forward(np.array(longitude), pole_to_pole)
            ax.plot(meridian.real, meridian.imag, **(_RIM if abs(longitude) == 180 else _GRATICULE))
        for latitude in range(-60, 61, 30):
            west, east = self.forward(np.array([-180, 180]), np.array(latitude))
            ax.plot([west.real, east.real], [west.imag, east.imag], **_GRATICULE)
            if annotated:
                place: dict[str, Any] = {"xytext": (-4, latitude / 12), "textcoords": "offset points"}
                ax.annotate(_in_degrees(latitude), (west.real, west.imag), ha="right", va="center", size=9, **place)

    @staticmethod
    def _latitude(theta: np.ndarray) -> np.ndarray:
        return np.degrees(np.arcsin(np.clip((2 * theta + np.sin(2 * theta)) / np.pi, -1, 1)))


MAPS: dict[str, Map] = {"rectangular": Rectangular(), "mollweide": Mollweide()}


class _Hemispheres:
    """A map tears the cells at its cut and its poles. So each pixel is looked up in a stereographic picture."""

    _FARTHEST = -0.5  # the sine of the latitude to which a hemisphere's picture goes on, so that it holds whole cells

    def __init__(self, positions: np.ndarray, wanted: np.ndarray, is_on_map: np.ndarray):
        side = int(1.3 * len(is_on_map))  # about as fine as the map's rows, even at a pole
        self.covered = np.zeros(is_on_map.shape, bool)
        self._lookups = []
        radius = np.linalg.norm(positions, axis=0)
        for sign, in_half in (1, wanted[2] >= 0), (-1, wanted[2] < 0):
            with np.errstate(all="ignore"):
                raster = Raster(np.array([*self._on_disc(positions / radius, sign, side), radius]), side, side)
            on_map = np.flatnonzero(is_on_map & in_half)
            exact = self._on_disc(wanted.reshape(3, -1)[:, on_map], sign, side)
            column, row = nearest = np.rint(exact).astype(int)
            hit = raster.covered[row, column]
            among_covered = (raster.covered.cumsum() - 1).reshape(side, side)[row, column]
            self.covered.flat[on_map[hit]] = True
            self._lookups.append((raster, on_map[hit], among_covered[hit], (exact - nearest)[:, hit]))

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        image = np.zeros(self.covered.size, values.dtype)
        for raster, on_map, on_disc, offset in self._lookups:
            correction = (raster.gradient(values)[:, on_disc] * offset).sum(axis=0)
            image[on_map] = raster.interpolate(values)[on_disc] + correction
        return image[self.covered.ravel()]

    def _on_disc(self, direction: np.ndarray, sign: int, side: int) -> np.ndarray:
        """Column and row, or NaN far into the other hemisphere."""
        height = np.where(sign * direction[2] > self._FARTHEST, sign * direction[2], np.nan)
        return (direction[:2] / (1 + height) + 1) * (side - 1) / 2


def _angles(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    X, Y, Z = positions
    return np.degrees(np.arctan2(Y, X)), np.degrees(np.arctan2(Z, np.hypot(X, Y)))


def _direction(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    around, up = np.radians(longitude), np.radians(latitude)
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _in_degrees(angle: int) -> str:
    return f"{angle}°".replace("-", "−")
