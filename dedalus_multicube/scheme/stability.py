"""Refuse systems in time that are ill-posed, or that the scheme cannot treat stably."""

import numpy as np

from ..coupling.faces import CROSSES
from ..coupling.open_faces import on_boundary
from ..errors import EquationError
from ..symbolic.symbol import RATE, VALUE, Derivative, Subsystem
from .frozen import Sampler, anywhere, eigensystems, inverses
from .system import PDESystem

# Of the highest speed: an imaginary part that is more than what round-off makes of a multiple eigenvalue
COMPLEX = 1e-3


class Speeds:
    """The speeds across each face of a subsystem in which time and space derivatives balance. Collective."""

    def __init__(self, system: PDESystem, part: Subsystem):
        self._system, self._part = system, part

        def on_faces(derivative: Derivative) -> np.ndarray:
            return on_boundary(system.principal(part, derivative), from_inside=True)

        def across(order: int) -> np.ndarray:
            by_axis = [on_faces(Derivative(0, x, order - x)) for x in (order, 0)]
            return by_axis[0] * CROSSES[0] + by_axis[1] * CROSSES[1]

        M, rest = on_faces(RATE), on_faces(VALUE)
        if part.order == 1:  # an algebraic unknown goes with the time derivatives
            M, rest = M + rest, rest * 0
        self._sampler = Sampler({"M": M, "A": rest + across(1) + across(2)}, system.domain.grid)

    def check(self) -> None:
        if not self._sampler.update():
            return
        system, grid = self._system, self._system.domain.grid
        with np.errstate(all="ignore"):
            speeds, _ = eigensystems(inverses(self._sampler["M"]) @ self._sampler["A"])
        highest = np.abs(speeds).max(axis=(1, 2, 3), keepdims=True, initial=0)
        is_real = (np.abs(speeds.imag) <= COMPLEX * highest).all(axis=-1)
        names = system.names(self._part.unknowns)
        if self._part.order == 1 and anywhere(grid, ~is_real):
            raise EquationError(
                f"The equations for {names} have wave speeds that are not real, so short waves grow without bound, "
                "and the problem is ill-posed.\nCheck the signs: sound is dt(h) + div(v) = 0 with "
                "dt(v) + grad(h) = 0. If they are right, add a diffusion."
            )
        if self._part.order > 1 and anywhere(
            grid, is_real & (np.abs(np.sign(speeds.real).sum(axis=-1)) == speeds.shape[-1])
        ):
            raise EquationError(
                f"The flow that carries {names} outruns their waves. In second-order form the interior penalty is "
                "unstable there.\nWrite the equations in first-order form: make the gradient an unknown w of its own, "
                "with dt(w) = grad(...) of the right side of its field's equation, and write div(w) for the Laplacian."
            )


def speeds_to_check(system: PDESystem) -> list[Speeds]:
    """Of second-order waves on a flow, and of linear first-order waves that nothing else regularises."""
    found = []
    for part in system.subsystems:
        has_flow = any(term.order == term.derivative.in_space == 1 for term in part.terms)
        coefficients = [node for term in part.terms for node in system.symbol.terms[term].flat]
        if part.order == 1:
            is_alone = system.symbol.order(unknowns=part.unknowns) == system.symbol.order(part.equations) == 1
            is_checked = part in system.waves and is_alone and len(system.mass(part)) > 1
            is_checked = is_checked and not system.reads_unknowns(coefficients)
        else:
            is_checked = part.order == 2 and part.evolves and has_flow
        found += [Speeds(system, part)] if is_checked and system.evolves else []
    return found
