"""The scheme within one subdomain, for the unknowns that live on it."""

from collections.abc import Mapping, Sequence

from ..coupling.subdomains import confined
from ..kernels import graph
from ..kernels.graph import Node
from ..symbolic.fields import Field, fields_in
from .coefficients import CoefficientCheck
from .face_terms import FaceTerms
from .resistance import Resistance
from .stability import speeds_to_check
from .statements import Statements
from .system import PDESystem

Side = Mapping[Field, Sequence[Node]]  # the left or the right side of each unknown's equation, by component


class Interior:
    """The terms on the faces of one `system`, and the checks of its coefficients. Collective.

    `left` and `right` are the sides of the equations, of which an IMEX scheme takes the `explicit_right` ones.

    Attributes
    ----------
    face_terms, implicit_terms : FaceTerms
        Those of the whole system, and those of its left sides if only these are implicit.
    coefficients : CoefficientCheck
        It warns of coefficients with which the scheme loses accuracy.
    speeds : list
        The checks that refuse ill-posed or unstable wave speeds.
    with_inertia : list
        Each resistance that needs a time scale, beside one that sees the explicit terms too, such as advection.
    """

    def __init__(self, system: PDESystem, left: Side, right: Side, stated: Statements, explicit_right: bool):
        self.system = system
        explicit = [row for u in system.fields for row in right[u]] if explicit_right else []
        if any(node.op == "diff" for node in graph.walk(explicit)):
            self.implicit_terms = FaceTerms(system.with_rows({u: left[u] for u in system.fields}), stated, {})
            self.face_terms = FaceTerms(system, stated, self.implicit_terms.resistances)
        else:
            self.face_terms = self.implicit_terms = FaceTerms(system, stated, {})
        self.with_inertia = [
            (resistance, Resistance(system, saddle_point, None))
            for saddle_point, resistance in self.face_terms.resistances.items()
            if resistance.has_inertia
        ]
        self.coefficients = CoefficientCheck(system, self.face_terms.weighted_equations)
        self.speeds = speeds_to_check(system)
        for each in self.speeds:  # An unstable system is refused at once, before its conditions can be blamed.
            each.check(unset=fields_in(row for rows in system.rows for row in rows))

    def gains(self, implicit: bool) -> dict[Field, list[Node]]:
        """Return what each unknown's rows gain from upwinding and stabilisation, or only the `implicit` share."""
        system, face_terms = self.system, self.implicit_terms if implicit else self.face_terms
        terms = confined(face_terms.terms, system.domain.grid.subdomain)
        return {u: terms[rows.start : rows.stop] for u, rows in zip(system.fields, system.symbol.rows)}

    def update(self, flow_signs: Mapping[Field, int]) -> bool:
        """Freeze the terms at the present fields, and say whether the implicit ones have changed."""
        has_changed = self.implicit_terms.update(flow_signs)
        if self.face_terms is not self.implicit_terms:
            self.face_terms.update(flow_signs)
        return has_changed
