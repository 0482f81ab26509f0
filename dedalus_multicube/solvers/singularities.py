"""What the checks of a solution must know of its point sources. Every function and method is collective.

No N resolves a solution at a source, and yet its values elsewhere are accurate. So the signs do not count in a source's
own regions, nor in those that touch them unless they are worse than the source explains. Likewise a gauge is meant to
absorb a source's mean, as it does for a Green's function.

A source may stand in an equation itself, or in a known field that still has the values of a formula with it.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..kernels import graph
from ..kernels.derivatives import linearise, order
from ..kernels.graph import ZERO, Node, Place
from ..regions.locating import Site, touching
from ..symbolic.fields import Field, fields_in
from ..symbolic.points import factors_of_deltas, sources_among
from .discrete import DiscreteProblem, Point
from .resolutions import has_formula
from .signs import Sign

logger = logging.getLogger(__name__)

# A source just beyond a face makes a region about as rough as its own. A defect up to this multiple is put down to it.
SPILL_OVER = 2


class PointSources:
    """The point sources in the equations of one problem. The script may move them, if it keeps them in fields."""

    def __init__(self, problem: DiscreteProblem):
        self._problem, self._space = problem, problem.space
        self._rows = problem.residual[: problem.space.rows]

    @cached_property
    def _known(self) -> list[Field]:
        known = [field.whole for field in fields_in(self._rows) if field not in self._problem.plan.fields]
        return list(dict.fromkeys(known))

    def _with_formulas(self) -> list[Node]:
        """Return the equations, with its formula in the place of each known field that holds a source."""
        formulas: dict[Node, Node] = {}
        for field in self._known:
            if field.sampled_from and sources_among(field.sampled_from) and has_formula(field):
                formulas.update(zip(field.all_nodes, field.sampled_from))
        return graph.substitute(self._rows, formulas) if formulas else self._rows

    def regions(self) -> list[int]:
        """Return the regions of the whole surface that have a source, in order."""
        return sorted({site.region for source in sources_among(self._with_formulas()) for site in source.value.sites})

    def elsewhere(self, signs: Sequence[Sign]) -> list[Sign]:
        """Return the signs without the defects that the sources explain."""
        if not (regions := self.regions()):
            return list(signs)
        grid = self._space.grid
        is_own, is_beside = np.isin(grid.regions, regions), touching(self._space.domain.manifold, regions)[grid.regions]
        at_sources = [replace(sign, defect=self._space.largest(sign.by_region[is_own])) for sign in signs]
        remaining = []
        for sign, at_source in zip(signs, at_sources):
            explained = SPILL_OVER * at_source.defect
            if (part := self._space.blocks[sign.number].part) and not part.contains[regions].all():
                # An unknown beyond the edge of a source's part may be as rough, for its size, as those within.
                value = max(each.value for each in at_sources if each.kind is sign.kind)
                explained = SPILL_OVER * value * sign.size
            defects = np.where(is_beside & (sign.by_region <= explained), 0, sign.by_region)
            remaining.append(replace(sign, by_region=defects, defect=self._space.largest(defects)))
        return remaining

    def terms(self, point: Point) -> np.ndarray | None:
        """Return the sum of the terms with a source in each equation, as a vector, or None if there are none."""
        rows = self._with_formulas()
        if not (sources := sources_among(rows)):
            return None
        integrals = dict.fromkeys((node for node in graph.walk(rows) if node.op == "integ"), ZERO)
        terms = linearise(rows, {source: source for source in sources} | integrals)
        vector = np.zeros(self._space.size)
        for row, values in zip(self._space.volumes(vector), self._problem.values_at(point, terms)):
            row[...] = values
        return vector

    def infinite_in(self, formulas: Sequence[Node]) -> Field | None:
        """Return an unknown that the formulas take at a source which makes it infinite, if there is one."""
        factors = factors_of_deltas(formulas)
        singular = self._singular_unknowns() if factors else {}
        for sites, factor in factors:
            inputs = [node for node in graph.walk([factor], lambda node: node.place == Place.UNIFORM) if not node.args]
            infinite = {field.whole for field in fields_in(inputs)} & singular.get(sites, set())
            if len(infinite) == 1:  # The singularities of two may cancel.
                return infinite.pop()
        return None

    def _singular_unknowns(self) -> dict[tuple[Site, ...], set[Field]]:
        """Return the unknowns that are infinite at each source.

        In two and in three dimensions, that is true of the unknown of a second-order equation. A plate's deflection
        stays finite.
        """
        singular: dict[tuple[Site, ...], set[Field]] = {}
        for row in self._with_formulas():
            if sources := sources_among([row]):
                diffusing = {u.whole for u in self._problem.plan.fields if order([row], u.leaves) == 2}
                for source in sources if len(diffusing) == 1 else []:
                    singular.setdefault(source.value.sites, set()).update(diffusing)
        return singular

    def warn_of_infinite_values(self) -> None:
        """Warn if an equation takes the value of an unknown at a source which makes it infinite."""
        for equation in self._problem.plan.posed:
            if (u := self.infinite_in(equation.nodes)) is not None:
                logger.warning(
                    f'"{equation.text}" takes the value of {u} at a point source, where it is infinite. So the answer '
                    "will drift with N. Take the value at another point, or give the source a width, as dm.bump does."
                )
                return
