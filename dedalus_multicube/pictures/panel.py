"""One scene on one surface, painted into one matplotlib Axes."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np

from ..errors import InputError
from ..regions.parallel import together
from . import camera, marks, outlines, overlays
from .colours import NEUTRAL, PLAIN, ColourScale
from .lattice import Lattice
from .placement import Placement, area_vectors, bounding_box, normal_axis, region_areas
from .projections import MAPS, Camera, Map, Projection
from .quantity import Drawable, Quantity
from .raster import Raster
from .scene import Scale, Scene, sample_scene
from .shading import shaded
from .sight import Sight
from .style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LATTICE_POINTS = 100_000  # on the whole surface: about one for every few pixels
_OVERSAMPLING = 1.4  # smooths outlines
_MOST_PIXELS = 2400  # along a side
_RELIEF_VIEW = 40, -70
_SOLID_MARGIN, _FLAT_MARGIN = 0.05, 0.015  # of the picture's size
_MAP_BOX = np.array([[-181, 181], [-91, 91]])  # degrees, with room for the rim's line
_MOSTLY = 0.5  # an open surface that shows this much more of its inside than of its outside is drawn inside out

# By default, edges are drawn only where they leave room for the colours.
_LEAST_POINTS_ACROSS_REGION = 3  # on the flat layout
_LEAST_PIXELS_IN_REGION = 400  # in space
_MANY_REGIONS = 100  # from here on they are drawn faintly
_EDGE_DARKNESS, _FAINT_EDGE_DARKNESS = 0.45, 0.2


class Panel:
    """A surface as the camera sees it. Making one is collective, as is `sample`; only rank 0 may paint with it.

    `poses` are the `positions` options of all the pictures that it will paint. The frame has room for them all.

    Attributes, on rank 0:
        solid: whether it is drawn in three dimensions.
        corner, extent: the lower left corner and the size of the picture, in the surface's own unit of length.
    """

    def __init__(self, placement: Placement, style: Style, poses: Iterable[object]):
        self.placement, self.style, self._manifold = placement, style, placement.domain.manifold
        domain = placement.domain
        # Four points to a Gauss point follow any polynomial, and 33 more keep a coarse surface round.
        self.lattice = Lattice(domain, budget=_LATTICE_POINTS, most=4 * domain.N + 33)
        self._is_layout = placement.kind == "layout" and style.positions is None
        self._last_sight: Sight | None = None
        first, extremes = self._survey(poses)
        with together(domain.comm):
            if domain.comm.rank == 0:
                if not region_areas(first).any():
                    raise InputError(f"The positions {style.positions} make a line or a point, and not a surface.")
                self._normal_axis = normal_axis(bounding_box(extremes))
                self.solid = style.projection is None and (self._normal_axis is None or style.warp != 0)
                self._projection = self._choose_projection(first)
                self._largest_height = style.warp * _radius(first)
                self._front = self._choose_front(first)
                self.corner, self.extent = self._frame(extremes)

    def sample(self, field: Drawable, style: Style) -> Scene:
        return sample_scene(field, style, self.placement, self.lattice)

    def paint(self, ax: "Axes", scene: Scene, scale: Scale, title: str | None, annotated: bool = True) -> None:
        """Without its colour bar. Unless `annotated`, also without axes, keys, and the names of regions and faces."""
        pixels_per_length = min(ax.bbox.size / self.extent)
        points_per_length = pixels_per_length * 72 / ax.figure.dpi
        sight = self._sight(scene, scale.colours, pixels_per_length)
        colours = self._colours(sight, scene, scale.colours)
        image = np.full((*sight.pixels.covered.shape, 4), [255, 255, 255, 0], np.uint8)
        image[sight.pixels.covered] = colours
        (left, bottom), (right, top) = self.corner, self.corner + self.extent
        ax.imshow(image, origin="lower", extent=(left, right, bottom, top), interpolation="hanning")
        ax.set(xlim=(left, right), ylim=(bottom, top))
        self._draw_axes(ax, annotated)
        pen = overlays.choose_pen(ax, sight, colours, points_per_length)
        overlays.draw(pen, scene, scale.reach, annotated)
        if scene.quantity.part:
            outlines.draw_edge_of_part(ax, sight, scene.quantity.part)
        self._draw_edges(pen, points_per_length, annotated)
        if title is not None:
            ax.set_title(str(title), **PLAIN)

    def _survey(self, poses: Iterable[object]) -> tuple[np.ndarray, np.ndarray]:
        """On rank 0: the lattice in the first pose, and the points (3, ...) that bound it in all of them."""
        lattices = (self.lattice.gather(self.placement.on(self.lattice, pose)) for pose in poses)
        first = next(lattices)
        if self.style.positions is None:
            return first, first
        extremes = [camera.outermost(positions) for positions in itertools.chain([first], lattices) if positions.size]
        return first, np.hstack(extremes) if extremes else first

    def _choose_projection(self, positions: np.ndarray) -> Projection:
        style, normal = self.style, self._normal_axis
        if style.projection is not None:
            if normal is not None:
                raise InputError(
                    f"A map needs a surface in space around the origin, and {self._manifold.name or 'this one'} is "
                    f"{'drawn by its gluing alone' if self._is_layout else 'flat'}. Draw it with plot.flat."
                )
            return MAPS[style.projection]
        if normal is None:
            up, has_holes = style.up or self.placement.up, self._manifold.genus > 0
            view = camera.best_view(positions, up, has_holes) if style.view is None else style.view
            return Camera(camera.rotation(view, up))
        if self.solid:
            return Camera(camera.rotation(_RELIEF_VIEW if style.view is None else style.view, up="xyz"[normal]))
        return Camera(np.eye(3)[[*np.delete(range(3), normal), normal]])

    def _choose_front(self, positions: np.ndarray) -> np.ndarray | None:
        """The sign of ∂x × ∂y on the front of each region, if the surface has a back that can be seen."""
        manifold = self._manifold
        if not (manifold.boundaries and manifold.orientation is not None and self._normal_axis is None and self.solid):
            return None
        facing = manifold.orientation[:, None, None] * self._projection.page(area_vectors(positions))[2]
        return -manifold.orientation if facing.sum() < -_MOSTLY * np.abs(facing).sum() else manifold.orientation

    def _frame(self, extremes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """It has room for any warp, so that it stands still during a movie."""
        if isinstance(self._projection, Map):
            return _MAP_BOX[:, 0], np.ptp(_MAP_BOX, axis=1)
        box = bounding_box(self._projection.page(extremes))[:2]
        size = np.ptp(box, axis=1)
        if self._normal_axis is None:
            directions = np.ones(2)
        else:  # a relief only rises and falls
            directions = np.abs(self._projection.page(np.eye(3)[self._normal_axis])[:2])
        room = abs(self._largest_height) * directions + size.max() * (_SOLID_MARGIN if self.solid else _FLAT_MARGIN)
        return box[:, 0] - room, size + 2 * room

    def _sight(self, scene: Scene, scale: ColourScale, pixels_per_length: float) -> Sight:
        """The frames of a movie share one, unless the surface moves."""
        pixels_per_length = min(pixels_per_length * _OVERSAMPLING, _MOST_PIXELS / self.extent.max())
        size = np.ceil(self.extent * pixels_per_length).astype(int)
        positions, last = self._warped(scene.positions, scene.quantity, scale), self._last_sight
        if last is None or not (np.array_equal(last.size, size) and np.array_equal(last.positions, positions)):
            last = self._last_sight = Sight(self._projection, positions, self.corner, self.extent, size)
        return last

    def _warped(self, positions: np.ndarray, quantity: Quantity, scale: ColourScale) -> np.ndarray:
        if not self.style.warp:
            return positions
        height = self._largest_height * scale.heights(quantity)
        if self._normal_axis is None:
            return self.placement.displaced(positions, height)
        return positions + np.multiply.outer(np.eye(3)[self._normal_axis], height)

    def _colours(self, sight: Sight, scene: Scene, scale: ColourScale) -> np.ndarray:
        """RGBA bytes, of the pixels that show the surface."""
        with np.errstate(all="ignore"):
            colours = scale.colours(sight.pixels.interpolate(scene.quantity.values))
        if part := scene.quantity.part:
            inside = part.contains[:, None, None] * np.ones(scene.quantity.values.shape)
            colours[sight.pixels.interpolate(inside) == 0] = *NEUTRAL, 1
        if self.solid:
            regions, darkness = self._manifold.regions, 0.0
            if self._wants_edges(len(colours) > _LEAST_PIXELS_IN_REGION * regions and not scene.directions):
                darkness = _EDGE_DARKNESS if regions < _MANY_REGIONS else _FAINT_EDGE_DARKNESS
            seen = self._projection.page(sight.positions) / sight.pixel
            colours[:, :3] = shaded(colours[:, :3], cast(Raster, sight.pixels), seen, darkness, self._front)
        return np.rint(255 * colours)

    def _wants_edges(self, by_default: bool) -> bool:
        return by_default if self.style.edges is None else self.style.edges

    def _draw_axes(self, ax: "Axes", annotated: bool) -> None:
        names = "xy" if self._is_layout else "XYZ"
        if isinstance(self._projection, Map):
            self._projection.draw_axes(ax, annotated)
        elif self.solid or not annotated:
            ax.set_axis_off()
            if annotated:
                marks.mark_axes(ax, self._projection.page(np.eye(3)), names)
        else:
            across, up = (name for axis, name in enumerate(names) if axis != self._normal_axis)
            marks.label_axes(ax, across, up, whole_numbers=self._is_layout)

    def _draw_edges(self, pen: overlays.Pen, points_per_length: float, annotated: bool) -> None:
        ax, sight, manifold = pen.ax, pen.sight, self._manifold
        if self._is_layout and not self.solid:
            if self._wants_edges(points_per_length > _LEAST_POINTS_ACROSS_REGION):
                marks.mark_layout(ax, manifold, self.placement.layout, points_per_length, names=annotated)
            marks.mark_open_faces(ax, manifold, self.placement.layout, points_per_length, names=annotated)
            return
        if self.style.edges and not self.solid:
            outlines.draw_edges(ax, sight, manifold, points_per_length, pen.ink)
        outlines.draw_boundary(ax, sight, manifold, with_seams=not self._is_layout)
        if self.style.edges and annotated:
            marks.name_boundaries(ax, outlines.middles_of_boundaries(sight, manifold))


def _radius(positions: np.ndarray) -> float:
    """That of the sphere of the same area, which stays modest for long surfaces."""
    return np.sqrt(region_areas(positions).sum() / (4 * np.pi))
