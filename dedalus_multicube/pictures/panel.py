"""One field on one shape, painted into one matplotlib Axes."""

from typing import Any

import numpy as np

from . import camera, marks
from .colours import PLAIN, Scale
from .lattice import Lattice
from .quantity import Quantity
from .raster import Raster
from .shape import Shape, area_vectors, unit
from .style import Style

_OVERSAMPLING = 1.4  # smooths outlines
_MOST_PIXELS = 2400
_RELIEF_VIEW = 40, -70
# In the screen's frame: the lamp stands above and to the left of the eye.
_LAMP = unit(np.array([-0.45, 0.6, 0.75]))
_GLINT = unit(_LAMP + [0, 0, 1])


class Panel:
    """A shape as the camera sees it. Making one is collective; only rank 0 may use it."""

    def __init__(self, shape: Shape, style: Style):
        self.shape, self.style = shape, style
        self.lattice = Lattice(shape.domain, budget=100_000, most=4 * shape.domain.N + 33)
        self.solid = not shape.flat or style.warp != 0
        self.positions = self.lattice.gather(shape.positions(self.lattice.points))
        if self.positions is None:
            return
        self.rotation = np.eye(3)
        if self.solid:
            up = "z" if shape.flat else style.up or shape.up
            view = style.view
            if view is None:
                holes = shape.domain.manifold.genus > 0
                view = _RELIEF_VIEW if shape.flat else camera.best_view(self.positions, up, holes)
            self.rotation = camera.rotation(view, up)
        # The radius of the sphere of the same area, which stays modest for long shapes.
        cells = np.linalg.norm(area_vectors(self.positions), axis=0).mean(axis=(1, 2)).sum()
        self.lift = style.warp * np.sqrt(cells / (4 * np.pi)) * (self.lattice.n - 1)
        # The frame has room for any warp, so that it stands still during a movie.
        seen = self.rotation[:2] @ self.positions.reshape(3, -1)
        room = abs(self.lift) * (np.abs(self.rotation[:2, 2]) if shape.flat else 1)
        room = room + np.ptp(seen, axis=1).max() * (0.05 if self.solid else 0.015)
        self.corner, self.extent = seen.min(axis=1) - room, np.ptp(seen, axis=1) + 2 * room

    def paint(self, ax: Any, quantity: Quantity, scale: Scale, title: str | None) -> None:
        style, manifold = self.style, self.shape.domain.manifold
        density = min(ax.bbox.size / self.extent)  # of the figure's pixels
        positions = self.positions
        if style.warp:
            positions = self.shape.displaced(positions, self.lift * scale.heights(quantity))
        seen = np.tensordot(self.rotation, positions, 1)
        (left, bottom), (right, top) = self.corner, self.corner + self.extent
        image = self._image(seen, quantity.values, scale, density)
        ax.imshow(image, origin="lower", extent=(left, right, bottom, top), interpolation="hanning")
        if self.solid:
            ax.set_axis_off()
            marks.mark_axes(ax, self.rotation, "xy" if self.shape.flat else "XYZ")
        else:
            size = density * 72 / ax.figure.dpi
            if style.edges or style.edges is None and size > 3:
                marks.mark_layout(ax, manifold, *self.shape.layout, size)
            ax.set(xlabel="x", ylabel="y", xlim=(left, right), ylim=(bottom, top))
            ax.locator_params(integer=True, min_n_ticks=2)
            ax.spines[:].set_visible(False)
        if title is not None:
            ax.set_title(str(title), **PLAIN)
        label = quantity.label if len(quantity.label) <= 32 else quantity.label[:31] + "…"
        scale.add_bar(ax, label if style.label is None else str(style.label))

    def _image(self, seen: np.ndarray, values: np.ndarray, scale: Scale, density: float) -> np.ndarray:
        density = min(density * _OVERSAMPLING, _MOST_PIXELS / self.extent.max())
        size = np.ceil(self.extent * density).astype(int)
        screen = seen.copy()
        screen[:2] = ((seen[:2].T - self.corner) * size / self.extent - 0.5).T
        raster = Raster(screen, *size)
        with np.errstate(all="ignore"):
            colours = scale.colours(raster.interpolate(values))
        if self.solid:
            normal = unit(np.array([raster.interpolate(part) for part in unit(area_vectors(seen))]))
            normal *= np.copysign(1, normal[2])  # both sides are lit alike
            light = 0.45 + 0.38 * np.maximum(_LAMP @ normal, 0) + 0.19 * normal[2]
            light *= 1 - 0.4 * _outline(raster, seen[2] * density)
            glint = 0.09 * np.maximum(_GLINT @ normal, 0) ** 40
            if self.style.edges or self.style.edges is None and len(light) > 400 * len(values):
                light *= 1 - (0.45 if len(values) < 100 else 0.2) * self._lines(raster)
            colours[:, :3] = np.minimum(colours[:, :3] * light[:, None] + glint[:, None], 1)
        image = np.full((*raster.covered.shape, 4), [255, 255, 255, 0], np.uint8)
        image[raster.covered] = np.rint(255 * colours)
        return image

    def _lines(self, raster: Raster) -> np.ndarray:
        """1 on the edges of regions, falling to 0 about a pixel away."""
        points, nearness = self.lattice.points, 0.0
        for coordinate in (points[:, None], points):
            coordinate = np.broadcast_to(coordinate, self.positions.shape[1:])
            step = np.hypot(*raster.gradient(coordinate))
            nearness = np.maximum(nearness, 1 - (0.5 - np.abs(raster.interpolate(coordinate))) / step / 1.3)
        return np.minimum(nearness, 1)


def _outline(raster: Raster, nearness: np.ndarray) -> np.ndarray:
    """Whether the surface ends beside a pixel. Pale parts would melt into the page and into each other."""
    depth = np.full(raster.covered.shape, nearness.min() - 100)
    depth[raster.covered] = raster.interpolate(nearness)
    around = np.pad(depth, 1, mode="edge")
    behind = np.minimum(around[2:, 1:-1] + around[:-2, 1:-1], around[1:-1, 2:] + around[1:-1, :-2])
    return (2 * depth - behind > 15)[raster.covered]
