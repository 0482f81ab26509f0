"""A field on the universal cover. Every pixel is traced back to its region, so the tiling is exact out to the rim.

Widths are in pixels of a picture 1000 high. They and the shades were chosen by eye.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..domain import Domain
from ..errors import InputError
from ..geometry.geodesic import Geodesic
from ..geometry.reference import ReferenceMetric
from ..geometry.space_forms import POLE, squared_chord
from ..geometry.spaces.product import Product
from ..geometry.uniform import uniform
from ..output.sets import PathLike
from ..regions.parallel import together
from ..topology import Manifold
from ..topology.subdomains import Subdomain
from . import charts, shading
from .charts import Chart
from .colours import NEUTRAL, PLAIN, ColourScale
from .figures import add_axes, blank_figure
from .files import save
from .lattice import Lattice
from .quantity import Drawable, Quantity, domain_of, is_surface, level, sample
from .scene import colour_scale
from .solid_cover import SolidCover, across_circle
from .solid_placement import own_metric
from .style import FIELD_OPTIONS, Style, outer_figure
from .universal_cover import NEAR_WALL, SurfaceCover, UniversalCover

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE, _SIZE_OF_SPHERES = (7, 7), (9.6, 4.8)  # inches
_INSET, _RIGHT, _ABOVE = 0.15, 1.2, 0.35  # inches: a margin, and room for the colour bar and the title
_OVERSAMPLING, _MOST_ROWS = 1.4, 2400
_LATTICE_POINTS = 1_000_000
_BLOCK = 8  # pixels along the side of a block, whose walks start where that of its middle ended
_PIXELS_AT_ONCE = 50_000
_PLANE_REACH = 1.9  # times the radius of the fundamental domain, which shows a ring of copies around it

_INK, _PAPER = np.array([0.07, 0.08, 0.13]), np.ones(3)
_LUMINANCE, _LIGHT = np.array([0.3, 0.6, 0.1]), 0.6  # on lighter colours the copies are outlined in ink, else in paper
_OUTLINE, _WALL, _EDGE, _RIM = 3.4, 2.4, 1.0, 1.6  # widths
_WALL_OPACITY, _EDGE_OPACITY = 0.8, 0.35
_RELIEF, _LEAST_SLOPE = 0.2, 0.1  # a faint relief shows what the colours alone are too even for
_FILTER_REACH = 4  # pixels over which the relief's slope is taken
_VEIL = 0.16  # of paper over the copies
_SHADOW, _SHADOW_WIDTH = 0.75, 10
_MOST_EDGED = 200  # regions; by default, more get no edges, which would hide the colours
_BLURRED = 0.6  # the length of a pixel at which it covers so many features that it shows only the mean


class Traced(NamedTuple):
    """What each pixel [row, column] shows. Distances are within the plane of the picture."""

    values: np.ndarray
    is_central: np.ndarray  # whether it is in the fundamental domain itself
    to_wall: np.ndarray  # of its copy of that domain
    to_edge: np.ndarray  # of its region
    region: np.ndarray


def cover(
    field: Drawable, path: PathLike | None = None, *, ax: "Axes | None" = None, **options: Any
) -> "Figure | None":
    """Draw a field on the Poincaré disc, the plane or the sphere, tiled by copies of the surface. Collective.

    The regions lie as in the domain's uniform or hyperbolic metric, or else as in the uniform metric of its gluing.

    Of a three-manifold it draws a plane through the cover, which for a spherical one is a great sphere. The option
    `view` gives the plane's normal. Of a product it draws the surface at the start of the circle.

    Parameters
    ----------
    field : Operand, or pair or list of Operand
        A metric is drawn by its scalar curvature, and another tensor by its norm. A complex field, or a pair of its
        real and imaginary part, is drawn by its phase and modulus. A list of fields on different parts is drawn as one.
    path : str or path, optional
        The file to write, whose extension gives the format. By default there is none.
    ax : matplotlib.axes.Axes, optional
        Ordinary 2D axes to draw into. By default there is a new figure.
    **options
        `title`, `label`, `cmap`, `vmin`, `vmax`, `diverging`, `edges` and `view`, as in docs/pictures.md.

    Returns
    -------
    matplotlib.figure.Figure or None
        Only rank 0 gets the figure.

    Raises
    ------
    InputError
        If the surface has a boundary or no uniform metric, an option is not valid, or the file cannot be written.
    """
    domain, style = domain_of(field), Style.from_options(options)
    instead = "plot.surface or plot.flat" if is_surface(domain) else "plot.paraview"
    if style.warp:
        raise InputError(f"The cover cannot be warped. Leave warp out, or use {instead}.")
    for option in (*FIELD_OPTIONS, "projection"):
        if getattr(style, option) is not None:
            raise InputError(f"The cover shows only colours. Leave {option} out, or use {instead}.")
    if domain.boundaries:
        raise InputError(
            f"The copies of {domain.manifold.name or 'this surface'} tile no disc, plane or sphere, because it has a "
            "boundary. Draw it with plot.flat or plot.surface."
        )
    quantity = sample(field, Lattice(domain, budget=_LATTICE_POINTS, most=8 * domain.N + 33))
    figure = None
    with together(domain.comm):
        if domain.comm.rank == 0:
            tiling, shown = _tiled(domain, quantity, style)
            ax = _new_axes(_SIZE_OF_SPHERES if tiling.k == 1 else _SIZE, style) if ax is None else ax
            figure = outer_figure(ax)
            scale = colour_scale([quantity], style)
            chart = _chart(tiling, ax, style)
            ax.imshow(_image(tiling, chart, shown, scale, style), origin="lower", interpolation="hanning")
            ax.set_axis_off()
            if style.title is not None:
                ax.set_title(str(style.title), **PLAIN)
            scale.add_bar(ax, quantity)
            save(figure, path)
    return figure


def _tiled(domain: Domain, quantity: Quantity, style: Style) -> tuple[UniversalCover, Quantity]:
    """Return the cover that the picture lies in, and the quantity on the regions of that."""
    if is_surface(domain):
        return _surface_cover(domain.manifold, domain.reference), quantity
    metric = own_metric(domain)
    if isinstance(metric, Product):
        on_surface = replace(quantity, values=across_circle(metric, quantity.values))
        return _surface_cover(metric.surface, metric.factor), on_surface
    return SolidCover(metric, style.view), quantity


def _surface_cover(surface: Manifold, reference: ReferenceMetric) -> SurfaceCover:
    reference = reference.normals_from  # which for a flowed metric is the one it started from
    return SurfaceCover(reference if isinstance(reference, Geodesic) else uniform(surface))


def _new_axes(size: tuple[float, float], style: Style) -> "Axes":
    above = _INSET if style.title is None else _INSET + _ABOVE
    return add_axes(blank_figure(_INSET + size[0] + _RIGHT, _INSET + size[1] + above, None), _INSET, _INSET, *size)


def _chart(tiling: UniversalCover, ax: "Axes", style: Style) -> Chart:
    height = min(ax.bbox.height, ax.bbox.width / (2 if tiling.k == 1 else 1))
    rows = _BLOCK * int(np.clip(height * _OVERSAMPLING, _BLOCK, _MOST_ROWS) / _BLOCK)
    if tiling.k == 1:
        return charts.hemispheres(rows, style.view if isinstance(tiling, SurfaceCover) else None)
    if tiling.k == -1:
        return charts.disc(rows)
    regions, corners = np.arange(tiling.manifold.regions), tiling.corners
    to_centres, _ = tiling.cells(regions, corners.mean(axis=1))
    to_corners, _ = tiling.cells(regions.repeat(corners.shape[1]), np.concatenate(corners))
    return charts.plane(rows, _PLANE_REACH * np.sqrt(max(to_centres.max(), to_corners.max())))


def _trace(tiling: UniversalCover, chart: Chart, values: np.ndarray) -> Traced:
    """`values` are on the lattice [region, points...]."""
    middles = chart.points[_BLOCK // 2 :: _BLOCK, _BLOCK // 2 :: _BLOCK]
    seeds = middles.reshape(-1, 3, 1)
    with_frame = np.concatenate([tiling.to_root[:, :3] @ seeds, np.tile(tiling.to_root, (len(seeds), 1, 1))], axis=2)
    start, walked = tiling.walk(np.full(len(seeds), tiling.root), with_frame)
    _, to_start, start_normals = np.split(walked, [1, 4], axis=2)

    traced = Traced(*(np.zeros(chart.pixel.shape, kind) for kind in (values.dtype, bool, float, float, int)))
    shown = np.argwhere(chart.inside > -1)
    for row, column in (part.T for part in np.array_split(shown, 1 + len(shown) // _PIXELS_AT_ONCE)):
        block, on_page = row // _BLOCK * middles.shape[1] + column // _BLOCK, chart.points[row, column]
        vectors = np.concatenate([to_start[block] @ on_page[..., None], start_normals[block]], axis=2)
        regions, vectors = tiling.walk(start[block], vectors)
        points, normals = vectors[..., 0], vectors[..., 1:]
        on_lattice = (np.array(tiling.coordinates(regions, points)) + 0.5) * (values.shape[-1] - 1)
        traced.values[row, column] = ndimage.map_coordinates(values, [regions, *on_lattice], order=1, mode="nearest")
        to_base, traced.to_wall[row, column] = tiling.cells(regions, points, normals)
        traced.is_central[row, column] = np.isclose(to_base, squared_chord(on_page, POLE, tiling.k), rtol=1e-7)
        traced.to_edge[row, column] = tiling.to_edge(regions, points, normals)
        traced.region[row, column] = regions
    return traced


def _image(tiling: UniversalCover, chart: Chart, quantity: Quantity, scale: ColourScale, style: Style) -> np.ndarray:
    """RGBA bytes, transparent beyond the rim."""
    contains = (quantity.part or Subdomain.whole(tiling.manifold)).contains
    # Interpolation would carry a NaN into the region with the next number.
    traced = _trace(tiling, chart, np.where(contains, quantity.values.T, 0).T)
    is_in_part, unit = contains[traced.region], np.sqrt(chart.pixel.size) / 1000
    with np.errstate(all="ignore"):
        rgb = scale.colours(traced.values)[..., :3]
        mean_colour = scale.colours(quantity.values[contains])[..., :3].reshape(-1, 3).mean(axis=0)
    rgb[~is_in_part] = NEUTRAL

    def paint(colour: np.ndarray, opacity: np.ndarray) -> None:
        rgb[:] += (colour - rgb) * opacity[..., None]

    slope = _slope_to_lamp(traced.values, is_in_part, chart, scale) * _RELIEF
    paint(_PAPER, np.maximum(slope, 0))
    paint(_INK, np.maximum(-slope, 0))

    taper = np.sqrt(chart.pixel.min() / chart.pixel)  # lines shrink towards the rim, though less than the tiles
    to_edge, to_wall = traced.to_edge / chart.pixel, traced.to_wall / chart.pixel
    edges_by_default = tiling.k == 1 and len(quantity.values) <= _MOST_EDGED  # a sphere has no walls to show its shape
    if edges_by_default if style.edges is None else style.edges:
        paint(_INK, _EDGE_OPACITY * _line(to_edge, _EDGE * unit * taper))
    paint(_INK if mean_colour @ _LUMINANCE > _LIGHT else _PAPER, _WALL_OPACITY * _line(to_wall, _WALL * unit * taper))
    if tiling.k == -1:
        paint(mean_colour, np.minimum(chart.pixel / _BLURRED, 1) ** 2)

    # The fundamental domain lies on top of its copies, and casts a shadow on them.
    is_copy = ~traced.is_central
    shadow = ndimage.gaussian_filter(traced.is_central.astype(np.float32), _SHADOW_WIDTH * unit)
    near_domain = ndimage.maximum_filter(traced.is_central, 2 * int(_OUTLINE * unit / 2) + 3)
    paint(_PAPER, _VEIL * is_copy)
    paint(_INK, _SHADOW * shadow * is_copy)
    paint(_INK, near_domain * _line(to_wall, np.minimum(_OUTLINE * unit, NEAR_WALL / chart.pixel)))

    if chart.normals is not None:
        lit = shading.lit(rgb.reshape(-1, 3), chart.normals.reshape(-1, 3).T).reshape(rgb.shape)
        paint(lit, 1 - chart.normals[..., 2] / 2)  # where it faces the eye, the colours stay close to the bar's
    paint(_INK, np.clip(_RIM * unit + 0.5 - chart.inside, 0, 1))
    return np.rint(255 * np.dstack([rgb, np.clip(chart.inside + 0.5, 0, 1)])).astype(np.uint8)


def _slope_to_lamp(values: np.ndarray, is_in_part: np.ndarray, chart: Chart, scale: ColourScale) -> np.ndarray:
    """From −1 to 1: how far the field, taken as a height, faces a lamp at the upper left. It is alike in all copies."""
    height = np.nan_to_num((level(values) - scale.low) / (scale.high - scale.low)).clip(-1, 2)
    up, right = (ndimage.gaussian_filter(height, 1, order) / chart.pixel for order in [(1, 0), (0, 1)])
    is_clear = (chart.inside > _FILTER_REACH) & ndimage.minimum_filter(is_in_part, 2 * _FILTER_REACH + 1)
    slope = (right - up) * is_clear
    return np.tanh(slope / max(2 * slope.std(), _LEAST_SLOPE))


def _line(distance: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The share of a pixel that a line covers, at that distance from its middle. Both are in pixels."""
    return np.clip(width / 2 + 0.5 - distance, 0, np.minimum(width, 1))
