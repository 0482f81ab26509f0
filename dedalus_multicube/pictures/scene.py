"""All that one picture shows, sampled on a lattice."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..regions.parallel import together
from ..symbolic.operand import Operand
from ..topology.subdomains import Subdomain
from .colours import ColourScale
from .defects import Defects, defects
from .directions import LINE, VECTOR, Directions, require_order, sample_directions
from .lattice import Lattice
from .phases import PhaseScale
from .placement import Placement, region_areas
from .quantity import Drawable, Quantity, domain_of, operands_of, part_of, sample
from .style import Style

_ORDERS = {"arrows": (VECTOR,), "streamlines": (VECTOR, LINE), "lines": (LINE,)}  # by option

# The regions at a graded corner are too small to see, and may hold values that would leave the rest one colour.
_SPECKS = 1e-4  # of the area: what such regions cover together, at most
_SPECK = 1e-2  # of the largest region's area


@dataclasses.dataclass
class Scene:
    """Its arrays are on rank 0."""

    quantity: Quantity
    positions: np.ndarray
    directions: dict[str, Directions]  # by option
    reach: dict[str, float]  # their largest sizes
    defects: Defects | None

    def summary(self) -> "Scene":
        """All that a `Scale` needs of it."""
        return Scene(self.quantity.extremes(), np.empty(0), {}, self.reach, None)


class Scale:
    """The colours, and the sizes of the longest arrows, that suit all of these scenes."""

    def __init__(self, scenes: Sequence[Scene], style: Style):
        self.colours = colour_scale([scene.quantity for scene in scenes], style)
        self.reach = {option: max(scene.reach.get(option, 0) for scene in scenes) for option in _ORDERS}


def colour_scale(quantities: Sequence[Quantity], style: Style) -> ColourScale:
    is_complex = any(np.iscomplexobj(quantity.values) for quantity in quantities)
    return PhaseScale(quantities, style) if is_complex else ColourScale(quantities, style)


def sample_scene(field: Drawable, style: Style, placement: Placement, lattice: Lattice) -> Scene:
    """Collective."""
    overlaid = _overlaid(field, style)
    positions = lattice.gather(placement.on(lattice, style.positions))
    directions = {option: sample_directions(source, lattice) for option, source in overlaid.items()}
    line_fields = [source for option, source in overlaid.items() if directions[option].order == LINE]
    scene = Scene(sample(field, lattice), positions, directions, {}, defects(line_fields[-1]) if line_fields else None)
    with together(lattice.domain.comm):
        if lattice.domain.comm.rank == 0:
            areas = region_areas(positions)
            scene.quantity.is_seen = _is_large_enough(areas, scene.quantity.part)
            for option, sampled in directions.items():
                sizes = np.abs(sampled.values[_is_large_enough(areas, part_of(overlaid[option]))])
                scene.reach[option] = float(sizes[np.isfinite(sizes)].max(initial=0))
    return scene


def _overlaid(field: Drawable, style: Style) -> dict[str, Drawable]:
    """The fields of the options that ask for directions. True stands for the field that gives the colours."""
    overlaid: dict[str, Drawable] = {}
    for option, orders in _ORDERS.items():
        source = getattr(style, option)
        if source is None or source is False:
            continue
        if source is True:
            source = field[0] if isinstance(field, tuple) else field
        if not isinstance(source, Operand | list) or domain_of(source) is not domain_of(field):
            raise InputError(
                f"{option} = {source!r} must be a field on the domain of the picture, or True for the field that is "
                "drawn. Only a movie and an overview take the name of a task."
            )
        require_order(operands_of(source)[0], orders, option)
        overlaid[option] = source
    return overlaid


def _is_large_enough(areas: np.ndarray, part: Subdomain | None) -> np.ndarray:
    """Return whether each region is more than a speck of the part, or of the whole surface."""
    areas = areas if part is None else areas * part.contains
    ascending = np.argsort(areas)
    is_among_smallest = np.empty(len(areas), bool)
    is_among_smallest[ascending] = areas[ascending].cumsum() < _SPECKS * areas.sum()
    return ~(is_among_smallest & (areas < _SPECK * areas.max()))
