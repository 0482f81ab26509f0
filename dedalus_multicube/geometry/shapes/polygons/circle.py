"""A circle as an outline."""

import reprlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....errors import InputError
from ....topology.checks import as_points
from ..arguments import require_lengths


@dataclass(frozen=True, repr=False)
class Circle:
    """A circle in the plane, whose centre is X + iY."""

    centre: complex
    radius: float

    def __repr__(self) -> str:
        return f"circle(({self.centre.real:.12g}, {self.centre.imag:.12g}), {self.radius:.12g})"

    def encloses(self, points: np.ndarray) -> np.ndarray:
        return np.abs(points - self.centre) < self.radius


def circle(centre: ArrayLike, radius: float) -> Circle:
    """Make an exact circle, for `polygon` to use as its outline, as a hole or as an inclusion.

    Parameters
    ----------
    centre : (float, float)
        Its X and Y.
    radius : float

    Returns
    -------
    Circle
        It is only an outline. `polygon(circle(centre, radius))` is the disc within it.

    Raises
    ------
    InputError
        If the centre is not two finite numbers, or the radius is not positive.

    Examples
    --------
    >>> channel = dm.shapes.polygon([(0, 0), (5, 0), (5, 1), (0, 1)], holes=[dm.shapes.circle((1, 0.5), 0.2)])
    """
    try:
        X, Y = as_points([centre], "centre", 2)[0]
    except InputError:
        raise InputError(
            f"A circle's centre must be two finite numbers, as in circle((0, 1), 0.5), not {reprlib.repr(centre)}."
        ) from None
    require_lengths(radius=radius)
    return Circle(complex(X, Y), float(radius))
