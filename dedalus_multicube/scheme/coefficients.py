"""Warn of known coefficients with which a problem is ill-posed, or with which the scheme converges only slowly.

These are warnings and not errors, because such a problem may still be meant, as a short run backwards in time is.
"""

import logging
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from ..geometry.tensors import tensor
from ..kernels import graph
from ..kernels.graph import ZERO, Node, Place
from ..symbolic.divergences import Flux, divergences_in
from ..symbolic.fields import Field, fields_in
from ..symbolic.symbol import RATE, Subsystem, Term
from ..topology.cell import SQUARE, Cell
from .batched import finite
from .frozen import SampledArrays, anywhere, largest, near_faces, opposite
from .stability import SpeedCheck
from .system import PDESystem

logger = logging.getLogger(__name__)

# A coefficient that touches 0 may cross it by this fraction of its largest value, through the error of its data.
SIGN_TOLERANCE = 1e-3
# A coefficient counts as absent from one side of a face if it is lost in the round-off of that on the other side.
ABSENT = float(np.finfo(float).eps)
# Relative to the largest eigenvalue of a matrix of coefficients, one below the first of these is round-off, and one
# above the second is surely not. So the rank lies between the two counts.
ABSENT_EIGENVALUE, PRESENT_EIGENVALUE = 1e-13, 1e-7


def for_some_regions(cell: Cell) -> str:
    """Return advice for an equation that has been switched off in some regions. Only surfaces have parts."""
    if cell != SQUARE:
        return "An unknown of a three-manifold lives in every region, so keep that coefficient above 0 in all of them."
    return (
        "If an equation is meant to hold in some regions alone, take its unknowns from domain.part(name), and give "
        "them conditions on that part's edge."
    )


class CoefficientCheck:
    """A check of the principal coefficients, which is made once, as soon as they have values. Collective.

    The equations in `weighted` have fluxes that follow a coefficient down to 0. After the check, `indefinite` lists
    the steady subsystems that are not elliptic.
    """

    def __init__(self, system: PDESystem, weighted: Collection[int]):
        self._system, self._grid, self._weighted = system, system.domain.grid, weighted
        self._subsystems = [each for each in system.subsystems if not system.reads_unknowns(self._formulas(each.terms))]
        self._reads = set(fields_in(node for each in self._subsystems for node in self._formulas(each.terms)))
        self._is_done = False
        self.indefinite: list[Subsystem] = []

    def check(self, unset: Collection[Field]) -> None:
        """Log the warnings, unless they depend on fields that are still `unset`."""
        if self._is_done or not self._reads.isdisjoint(unset):
            return
        self._is_done = True
        for subsystem in self._subsystems:
            for warning in [*self._wrong_signs(subsystem), *self._one_sided(subsystem)]:
                logger.warning(warning)

    def without_diffusion(self) -> str:
        """Return a sentence on an unknown whose second derivatives are absent from some whole region, or nothing."""
        for subsystem in self._subsystems:
            for unknown in subsystem.unknowns:
                terms = [term for term in subsystem.terms if term.unknown == unknown and term.derivative.in_space == 2]
                has_any = self._values(_size(self._formulas(terms)), Place.VOLUME).max(axis=self._grid.point_axes) > 0
                regions = self._grid.comm.allreduce(self._grid.regions[self._grid.inside & ~has_any].tolist())
                if regions and anywhere(self._grid, has_any):
                    return (
                        f"The coefficient of the second derivatives of {self._system.names([unknown])} is 0 in all of "
                        f"{self._grid.surface.region_name(min(regions))}."
                    )
        return ""

    def _formulas(self, terms: Sequence[Term]) -> list[Node]:
        return [node for term in terms for node in self._system.symbol.terms[term].flat]

    def _values(self, formula: Node | np.ndarray, place: Place) -> np.ndarray:
        sampled = SampledArrays({None: self._system.with_eigenvalue(tensor(formula))}, self._grid, place)
        sampled.update()
        return sampled[None]

    def _is_positive_somewhere(self, formula: Node) -> bool:
        values = self._values(formula, Place.VOLUME)
        return anywhere(self._grid, values > SIGN_TOLERANCE * largest(self._grid, values))

    def _wrong_signs(self, subsystem: Subsystem) -> Iterator[str]:
        """Yield a warning if second derivatives make short waves grow, or if a steady equation is hyperbolic."""
        system, symbol, names = self._system, self._system.symbol, self._system.names(subsystem.unknowns)
        if subsystem.order != 2:
            return
        growing = (
            f"The second derivatives of {names} have the sign that makes short waves grow without bound, so the "
            "problem is ill-posed, and a larger N makes it worse. Check the signs: heat is dt(u) - lap(u) = 0, and a "
            "wave has dt(u) - v = 0 with dt(v) - lap(u) = 0."
        )
        if subsystem.evolves:
            if not SpeedCheck(system, subsystem).has_real_speeds():
                yield growing
            return
        (equation, *other_equations), (unknown, *other_unknowns) = subsystem.equations, subsystem.unknowns
        if other_equations or other_unknowns or len(symbol.rows[equation]) != len(symbol.columns[unknown]):
            return
        a = symbol.second_order(equation, unknown)
        rates = [term for term in symbol.select([equation]) if term.derivative.t]
        if rates == [Term(equation, unknown, RATE)]:
            mass = symbol.trace(equation, unknown, RATE)
            # In m ∂ₜu + a^ij ∂_i ∂_j u = 0, short waves decay only if m and a have opposite signs.
            if not system.reads_unknowns([mass]) and self._is_positive_somewhere(mass * np.trace(a)):
                yield growing
        elif not rates and system.domain.has_boundary and not system.fields[unknown].indices:
            xx, xy, yy = a[0, 0], 2 * a[0, 1], a[1, 1]
            discriminant = (xy * xy - 4 * xx * yy) * graph.finite_power(xx * xx + xy * xy + yy * yy, -1)
            if anywhere(self._grid, self._values(discriminant, Place.VOLUME) > SIGN_TOLERANCE):
                self.indefinite.append(subsystem)
                yield (
                    f"The equation for {names} is hyperbolic, and not elliptic, so conditions all round the boundary "
                    "may leave it no solution or many. Take its timelike direction as the time of an IVP."
                )

    def _one_sided(self, subsystem: Subsystem) -> Iterator[str]:
        """Yield a warning if a derivative that ties unknowns across a face is absent from one side of it."""
        for equation, unknown in self._tying_terms(subsystem):
            terms = [term for term in subsystem.terms if term[:2] == (equation, unknown) and term.derivative.in_space]
            if anywhere(self._grid, self._is_absent(self._formulas(terms))) or self._loses_rank_on_one_side(terms):
                name = self._system.names([unknown])
                yield (
                    f"A coefficient of the highest derivatives of {name} is 0 on one side of a face, and not on the "
                    f"other. The scheme ties {name} across that face all the same. Where the true {name} jumps or "
                    "slips there, the error falls only as a low power of N. Compare with a larger N, and cut thin "
                    f"regions beside that face. {for_some_regions(self._grid.cell)}"
                )
                return

    def _is_absent(self, coefficients: Iterable[Node]) -> np.ndarray:
        """Return where on the faces these coefficients all vanish on this side, and not on the other."""
        ours = self._values(near_faces(_size(coefficients)), Place.FACE)
        return ours < ABSENT * opposite(self._grid, ours)

    def _loses_rank_on_one_side(self, terms: Sequence[Term]) -> bool:
        """Say whether fewer components diffuse across a face on one side, as in a fluid beside an elastic solid."""
        equation, unknown, derivative = terms[0]
        K = self._system.across_faces([equation], [unknown], 2)
        if derivative.in_space != 2 or K.size == 1 or len(K) != len(K.T):
            return False
        sizes = np.abs(np.linalg.eigvals(finite(self._values(K, Place.FACE))))
        at_most, at_least = (
            np.sum(sizes > share * sizes.max(axis=-1, keepdims=True), axis=-1, dtype=float)
            for share in (ABSENT_EIGENVALUE, PRESENT_EIGENVALUE)
        )
        return anywhere(self._grid, at_most < opposite(self._grid, at_least))

    def _tying_terms(self, subsystem: Subsystem) -> list[tuple[int, int]]:
        """Return the pairs of an equation and an unknown whose derivative has a flux that weighs both sides alike."""
        system, found = self._system, []
        for equation, unknown, derivative in subsystem.terms:
            is_transport = derivative.in_space == 1 and (
                len(subsystem.unknowns) == 1 or system.symbol.has_rate([equation], [unknown])
            )
            if derivative.in_space and not (is_transport or equation in self._weighted):
                found.append((equation, unknown))
        return [pair for pair in dict.fromkeys(found) if not self._insulates(pair[0])]

    def _insulates(self, equation: int) -> bool:
        """Say whether an equation's term c div(K ∇u) has a flux that vanishes on every face at which it ends.

        A hybridised flux follows K down to 0, but knows nothing of c.
        """
        for divergence, c in divergences_in(self._system.rows[equation][0]).items():
            if divergence.flux is Flux.HYBRIDISED and (diffusion := divergence.hybridised()):
                is_masked = self._is_absent([c])
                if anywhere(self._grid, is_masked):
                    is_masked &= ~self._is_absent(diffusion.conductivity.flat)
                return not anywhere(self._grid, is_masked)
        return False


def _size(formulas: Iterable[Node]) -> Node:
    return sum((graph.apply("absolute", each) for each in formulas), ZERO)
