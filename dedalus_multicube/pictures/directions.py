"""Vectors and line fields as complex numbers, whose phase turns with the frame."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geometry.pointwise import act, inverse, unit
from ..geometry.tensors import determinant
from ..regions.parallel import together
from ..symbolic.kinds import describe
from ..symbolic.operand import Operand
from .lattice import Lattice, tangents
from .quantity import Drawable, grid_values, name_of, operands_of

VECTOR, LINE = 1, 2  # the number of indices, which is also how often the phase turns when the direction turns once


@dataclass
class Directions:
    """Arrays (region, x, y) on rank 0, in the orthonormal frame whose first vector lies along ∂x.

    `values` is v₁ + i v₂ for a vector. For a tensor it is Q₁₁ + i Q₁₂ of the symmetric trace-free part: the modulus
    is the larger eigenvalue, and half the phase is the angle of its axis. `slant` is ∂y / ∂x in that frame.
    """

    label: str
    values: np.ndarray
    slant: np.ndarray
    order: int

    def along(self, positions: np.ndarray) -> np.ndarray:
        """Unit vectors in space, for the lattice at these positions. Those of a line field have either sign."""
        heading = np.exp(1j * np.angle(self.values) / self.order)
        in_y = heading.imag / self.slant.imag
        in_x = heading.real - self.slant.real * in_y
        along_x, along_y = tangents(positions)
        return unit(in_x * along_x + in_y * along_y)


def sample_directions(field: Drawable, lattice: Lattice) -> Directions:
    """Of a field with one or two indices; of its real part, if it is complex. Collective."""
    on_grid, indices = grid_values(field).real, operands_of(field)[0].indices
    with together(lattice.domain.comm), np.errstate(all="ignore"):
        g, T = lattice.metric(), lattice.sample(on_grid)
        slant = (g[0, 1] + 1j * np.sqrt(determinant(g))) / g[0, 0]
        coframe = np.sqrt(g[0, 0]) * np.array([[np.ones(slant.shape), slant.real], [np.zeros(slant.shape), slant.imag]])
        for axis, kind in enumerate(indices):
            to_frame = coframe if kind == "u" else inverse(coframe).swapaxes(0, 1)
            T = act(to_frame, T.swapaxes(0, axis)).swapaxes(0, axis)
        order = len(indices)
        values = T[0] + 1j * T[1] if order == VECTOR else (T[0, 0] - T[1, 1] + 1j * (T[0, 1] + T[1, 0])) / 2
    return Directions(name_of(field), lattice.gather(values), lattice.gather(slant), order)


def require_order(field: Operand, orders: tuple[int, ...], option: str) -> None:
    if len(field.indices) not in orders:
        kinds = {VECTOR: "a vector, such as grad(u)", LINE: "a tensor with two indices, such as v*v"}
        raise InputError(
            f"{option} needs {', or '.join(kinds[order] for order in orders)}, and {field} is {describe(field)}."
        )
