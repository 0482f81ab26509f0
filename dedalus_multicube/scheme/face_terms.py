"""Collect the upwinding and the stabilisation of a system, which its first derivatives need beyond mean fluxes."""

from collections.abc import Mapping

from ..kernels.graph import ZERO, Node
from ..symbolic.fields import Field
from .resistance import BulkResistance, Resistance
from .saddle_points import SaddlePoint
from .stabilisation import Stabilisation
from .statements import Statements
from .system import PDESystem
from .upwinding import upwinding


class FaceTerms:
    """All upwindings and stabilisations of a system. `terms` has what each row gains from them. Collective.

    The implicit side of an IMEX scheme hands on its resistances as `implicit`, so that no constraint gets an explicit
    penalty.
    """

    def __init__(self, system: PDESystem, stated: Statements, implicit: Mapping[SaddlePoint, Resistance]):
        self.upwindings = [each for wave in system.waves if (each := upwinding(system, wave, stated.flux))]
        balanced = {equation for saddle_point in implicit for equation in saddle_point.balances}
        explicit = [saddle_point for saddle_point in system.saddle_points if balanced.isdisjoint(saddle_point.balances)]
        self.resistances: dict[SaddlePoint, Resistance] = dict(implicit)
        self.resistances |= {
            saddle_point: Resistance(system, saddle_point, stated.time_scale) for saddle_point in explicit
        }
        self._bulk_resistances = [
            BulkResistance(system, resistance)
            for saddle_point, resistance in self.resistances.items()
            if not resistance.has_inertia
            and saddle_point.has_degenerate_viscosity(system.symbol)
            and saddle_point.dual.laws
        ]
        self._all_resistances: list[Resistance | BulkResistance] = [*self.resistances.values(), *self._bulk_resistances]
        self.stabilisations = [Stabilisation(system, each) for each in self._all_resistances]
        self.weighted_equations = {
            number for each in self.stabilisations if each.is_weighted for number in each.equations
        }
        self.offsets = {tau: offset for each in self.upwindings for tau, offset in each.offsets.items()}
        self.terms: list[Node] = [ZERO for rows in system.rows for _ in rows]
        gains = [(each.subsystem.equations, each.terms) for each in self.upwindings]
        gains += [(each.equations, each.terms) for each in self.stabilisations]
        for equations, terms in gains:
            for row, term in zip((row for equation in equations for row in system.symbol.rows[equation]), terms):
                self.terms[row] += term

    def update(self, flow_signs: Mapping[Field, int]) -> bool:
        """Freeze the terms at the present fields, and say whether they have changed."""
        for resistance in self._all_resistances:
            resistance.update()
        changes = [each.update(flow_signs) for each in self.upwindings]
        return any(changes + [each.update() for each in self.stabilisations])
