"""One field on one surface, painted into one matplotlib Axes."""

from typing import TYPE_CHECKING

import numpy as np

from . import camera, marks
from .colours import PLAIN, ColourScale
from .lattice import Lattice
from .placement import Placement, area_vectors
from .quantity import Quantity
from .raster import Raster
from .shading import shaded
from .style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LATTICE_POINTS = 100_000  # on the whole surface: about one for every few pixels
_OVERSAMPLING = 1.4  # smooths outlines
_MOST_PIXELS = 2400  # along a side
_RELIEF_VIEW = 40, -70
_SOLID_MARGIN, _FLAT_MARGIN = 0.05, 0.015  # of the picture's size

# By default, edges are drawn only where they leave room for the colours.
_LEAST_POINTS_ACROSS_REGION = 3  # on the flat layout
_LEAST_PIXELS_IN_REGION = 400  # in space
_MANY_REGIONS = 100  # from here on they are drawn faintly
_EDGE_DARKNESS, _FAINT_EDGE_DARKNESS = 0.45, 0.2


class Panel:
    """A surface as the camera sees it. Making one is collective; only rank 0 may paint with it.

    Attributes:
        solid: whether it is drawn in three dimensions.
        corner, extent: the lower left corner and the size of the picture, in the surface's own unit of length.
    """

    def __init__(self, placement: Placement, style: Style):
        self.placement, self.style = placement, style
        domain = placement.domain
        # Four points to a Gauss point follow any polynomial, and 33 more keep a coarse surface round.
        self.lattice = Lattice(domain, budget=_LATTICE_POINTS, most=4 * domain.N + 33)
        self.solid = not placement.flat or style.warp != 0
        self._positions = self.lattice.gather(placement.positions(self.lattice.points))
        self._last_raster: tuple[list[int], Raster] | None = None
        if domain.comm.rank == 0:
            self._rotation = self._choose_rotation()
            self._largest_height = style.warp * self._radius()
            self.corner, self.extent = self._frame()

    def paint(
        self, ax: "Axes", quantity: Quantity, scale: ColourScale, title: str | None, annotated: bool = True
    ) -> None:
        """Without its colour bar. Unless `annotated`, also without axes, and the names of regions and seams."""
        pixels_per_length = min(ax.bbox.size / self.extent)
        (left, bottom), (right, top) = self.corner, self.corner + self.extent
        image = self._image(quantity, scale, pixels_per_length)
        ax.imshow(image, origin="lower", extent=(left, right, bottom, top), interpolation="hanning")
        if self.solid or not annotated:
            ax.set_axis_off()
        if not self.solid:
            points_across_region = pixels_per_length * 72 / ax.figure.dpi
            if self._wants_edges(has_room=points_across_region > _LEAST_POINTS_ACROSS_REGION):
                manifold, layout = self.placement.domain.manifold, self.placement.layout
                marks.mark_layout(ax, manifold, layout, points_across_region, names=annotated)
            ax.set(xlabel="x", ylabel="y", xlim=(left, right), ylim=(bottom, top))
            ax.locator_params(integer=True, min_n_ticks=2)
            ax.spines[:].set_visible(False)
        elif annotated:
            marks.mark_axes(ax, self._rotation, "xy" if self.placement.flat else "XYZ")
        if title is not None:
            ax.set_title(str(title), **PLAIN)

    def _choose_rotation(self) -> np.ndarray:
        placement, style = self.placement, self.style
        if not self.solid:
            return np.eye(3)
        if placement.flat:
            return camera.rotation(_RELIEF_VIEW if style.view is None else style.view, up="z")
        up, has_holes = style.up or placement.up, placement.domain.manifold.genus > 0
        view = camera.best_view(self._positions, up, has_holes) if style.view is None else style.view
        return camera.rotation(view, up)

    def _radius(self) -> float:
        """That of the sphere of the same area, which stays modest for long surfaces."""
        mean_cells = np.linalg.norm(area_vectors(self._positions), axis=0).mean(axis=(1, 2))
        area = mean_cells.sum() * (self.lattice.n - 1) ** 2
        return np.sqrt(area / (4 * np.pi))

    def _frame(self) -> tuple[np.ndarray, np.ndarray]:
        """It has room for any warp, so that it stands still during a movie."""
        seen = self._rotation[:2] @ self._positions.reshape(3, -1)
        size = np.ptp(seen, axis=1)
        directions = np.abs(self._rotation[:2, 2]) if self.placement.flat else 1  # a relief only rises and falls
        room = abs(self._largest_height) * directions + size.max() * (_SOLID_MARGIN if self.solid else _FLAT_MARGIN)
        return seen.min(axis=1) - room, size + 2 * room

    def _wants_edges(self, has_room: bool) -> bool:
        return has_room if self.style.edges is None else self.style.edges

    def _image(self, quantity: Quantity, scale: ColourScale, pixels_per_length: float) -> np.ndarray:
        """RGBA bytes, transparent beside the surface."""
        positions = self._positions
        if self.style.warp:
            positions = self.placement.displaced(positions, self._largest_height * scale.heights(quantity))
        seen = np.tensordot(self._rotation, positions, 1)
        pixels_per_length = min(pixels_per_length * _OVERSAMPLING, _MOST_PIXELS / self.extent.max())
        raster = self._raster(seen, size=np.ceil(self.extent * pixels_per_length).astype(int))
        with np.errstate(all="ignore"):
            colours = scale.colours(raster.interpolate(quantity.values))
        if self.solid:
            regions, darkness = len(quantity.values), 0.0
            if self._wants_edges(has_room=len(colours) > _LEAST_PIXELS_IN_REGION * regions):
                darkness = _EDGE_DARKNESS if regions < _MANY_REGIONS else _FAINT_EDGE_DARKNESS
            colours[:, :3] = shaded(colours[:, :3], raster, seen * pixels_per_length, darkness)
        image = np.full((*raster.covered.shape, 4), [255, 255, 255, 0], np.uint8)
        image[raster.covered] = np.rint(255 * colours)
        return image

    def _raster(self, seen: np.ndarray, size: np.ndarray) -> Raster:
        """Without a warp, the frames of a movie share one."""
        if self.style.warp or self._last_raster is None or self._last_raster[0] != size.tolist():
            screen = seen.copy()
            screen[:2] = ((seen[:2].T - self.corner) * size / self.extent - 0.5).T  # whole numbers are pixel centres
            self._last_raster = size.tolist(), Raster(screen, *size)
        return self._last_raster[1]
