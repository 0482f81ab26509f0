"""Pictures, movies and ParaView files. All ranks make each call, and rank 0 draws.

A metric is drawn by its scalar curvature, and any other tensor by its norm in the reference metric.
`flat`, `surface`, `panels` and `movie` take these options:

    title, label   the text above the picture, and beside the colour bar
    cmap           a matplotlib colour map, or its name
    vmin, vmax     the limits of the colours
    diverging      whether to centre a blue and red map on the mean; the default for curvature
    edges          whether to draw the regions' edges and marks; by default, where there is room
    warp           the largest displacement, in radii of a sphere of the same area
    view, up       (elevation, azimuth) in degrees, and the axis that points up: "x", "y" or "z"
"""

from .pictures.export import paraview
from .pictures.figures import flat, panels, surface
from .pictures.movies import movie
from .pictures.runs import measures

__all__ = ["flat", "measures", "movie", "panels", "paraview", "surface"]
