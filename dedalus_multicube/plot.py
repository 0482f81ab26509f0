"""Pictures, movies and ParaView files. All ranks make each call, and rank 0 draws.

A metric is drawn by its scalar curvature, any other tensor by its norm in the reference metric, and a complex field
by its phase and modulus. Three-manifolds have `cover` and `paraview`. docs/pictures.md lists the options.
"""

from .pictures.cover import cover
from .pictures.defects import defects
from .pictures.evolution import evolution
from .pictures.export import paraview
from .pictures.figures import flat, latlon, panels, surface
from .pictures.movies import movie
from .pictures.overview import overview
from .pictures.runs import measures

__all__ = [
    "cover",
    "defects",
    "evolution",
    "flat",
    "latlon",
    "measures",
    "movie",
    "overview",
    "panels",
    "paraview",
    "surface",
]
