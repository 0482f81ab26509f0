"""Put a `Plan` into words, for `solver.explain()`."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..coupling.formulas import FluxJet, ProductJet
from ..coupling.jets import FirstDerivative
from ..kernels import graph
from ..kernels.derivatives import is_variable
from ..symbolic.divergences import Divergence, Flux
from ..symbolic.fields import Field, fields_in
from ..symbolic.subexpressions import SubexpressionComponent
from ..symbolic.symbol import Subsystem
from ..topology.checks import counted
from .conditions import advice
from .conditions.boundary import Boundary
from .conditions.state import PieceState
from .conditions.subspaces import TauKind
from .equations import Equation, quote
from .frozen import anywhere
from .interior import Interior
from .plan import Plan
from .resistance import BulkResistance
from .system import PDESystem

LINE_WIDTH = 100
WHAT_IS_FIXED = {
    TauKind.DIFFUSING: "the boundary value of {}, as a diffusion requires",
    TauKind.CONSTRAINED: "the part of {} that a constraint involves, such as its normal component",
    TauKind.ENTERING: "the waves of {} that enter",
    TauKind.TENSOR: "the components of {} that have a first derivative across the boundary",
    TauKind.SCALAR: "the boundary value of {}",
    TauKind.GRAZING: "the waves of {} that graze the boundary inwards",
    TauKind.STANDING: "nothing where the waves of {} neither enter nor leave",
    TauKind.CARRIED_OUT: "nothing where the waves of {} leave",
    TauKind.RADIATED: "nothing where the waves of {} leave",
}
# An unknown is named only if its taus exceed this fraction of the largest, in equilibrated units.
LEAST_NAMED_SHARE = 1e-6


def sections(plan: Plan) -> dict[str, list[str]]:
    """Return the sentences that describe a plan, under their headings. Collective."""
    types = [_type_of(each, subsystem) for each in plan.interiors for subsystem in each.system.subsystems]
    hidden = list(dict.fromkeys(f"{w} is an unknown of its own." for w in plan.auxiliaries))
    on_faces = [
        *_numerical_fluxes(plan),
        *(each for interior in plan.interiors for each in _face_terms(plan, interior)),
    ]
    on_faces += [
        f"On skewed regions, the derivatives of {plan.system.names(wave.unknowns)} are tied in Cartesian components."
        for wave in plan.in_cartesian_components
    ]
    whole = plan.system.domain.cell.whole
    return {
        "Type of the system": list(dict.fromkeys(types)) or ["Its principal part is singular."],
        "Hidden unknowns": hidden or ["None."],
        "Tied across faces": on_faces or ["Nothing: no unknown is differentiated."],
        "Conditions": list(_conditions(plan.boundary)) if plan.boundary else [f"None: the {whole} is closed."],
    }


def formatted(by_heading: dict[str, list[str]]) -> str:
    """Lay the sentences out as a list under each heading."""
    lines = []
    for heading, sentences in by_heading.items():
        lines.append(heading)
        lines += [
            textwrap.fill(each, LINE_WIDTH, initial_indent="  - ", subsequent_indent="    ") for each in sentences
        ]
    return "\n".join(lines)


def _type_of(interior: Interior, subsystem: Subsystem) -> str:
    """Return a sentence that classifies a subsystem."""
    system = interior.system
    names, evolves = system.names(subsystem.unknowns), system.symbol.has_rate(subsystem.equations)
    is_constrained = any(set(each.laws) <= set(subsystem.equations) for each in system.saddle_points)
    if subsystem.order == 0:
        kind = "ordinary differential equations in time" if evolves else "algebraic"
    elif subsystem in interior.coefficients.indefinite:
        kind = "hyperbolic, without a time"
    elif subsystem.order == 1 and subsystem in system.waves:
        kind = "hyperbolic, of the first order" if evolves else "steady transport"
    elif subsystem.evolves and not is_constrained:
        kind = "hyperbolic, of the second order" if subsystem.order == 2 else "of the first order, with constraints"
    elif subsystem.order == 1 and not is_constrained:
        kind = "of the first order"
    else:
        is_inviscid = subsystem.evolves and subsystem.order == 1
        kind = "incompressible" if is_inviscid else "parabolic or dispersive" if evolves else "elliptic"
        kind += ", in mixed form" * (is_constrained and not is_inviscid)
    part = system.fields[subsystem.unknowns[0]].part
    return f"{names}{f', on {part}' * bool(part)}: {kind}."


def _numerical_fluxes(plan: Plan) -> Iterator[str]:
    """Yield a sentence for each equation on how its derivatives couple the two sides of a face."""
    for equation in [each for each in plan.posed if not (each.boundary or each.uniform)]:
        phrases = list(dict.fromkeys(_numerical_fluxes_in(equation, plan.fields)))
        if phrases:
            place = f"the definition of {equation.defines}" if equation.defines is not None else quote([equation])
            yield f"In {place}: {'; '.join(phrases)}."


def _numerical_fluxes_in(equation: Equation, unknowns: Sequence[Field]) -> Iterator[str]:
    """Yield a phrase for each derivative of an unknown in one equation."""
    for node in graph.walk(equation.nodes, is_variable):
        ours = [u for u in fields_in([node]) if u in unknowns] if is_variable(node) else []
        if ours and isinstance(node.value, Divergence):
            has_derivatives = any(isinstance(inner.value, FirstDerivative) for inner in graph.walk([node]))
            how = node.value.flux.value if has_derivatives or node.value.flux is Flux.HYBRIDISED else "its mean"
            yield f"the flux of {node.value.subexpression.name}, by {how}"
        elif ours and isinstance(node.value, FirstDerivative):
            meaning, jet = node.value.jet.tensor.flat[0].value, node.value.jet
            name = meaning.subexpression.name if isinstance(meaning, SubexpressionComponent) else advice.together(ours)
            how = "an interior penalty flux" if isinstance(jet, FluxJet) else "its mean"
            yield f"{name}{' as a whole' * isinstance(jet, FluxJet | ProductJet)}, by {how}"
        elif ours and node.op == "diff":
            yield f"{advice.together(ours)} with its gradient, by an interior penalty"


def _face_terms(plan: Plan, interior: Interior) -> Iterator[str]:
    """Yield a sentence for each upwinding and each stabilisation on one subdomain."""
    system = interior.system
    for each in interior.face_terms.upwindings:
        names = system.names(each.subsystem.unknowns)
        is_rusanov = plan.stated.flux == "rusanov"
        flux = 'Rusanov\'s flux, as flux="rusanov" asks' if is_rusanov else 'a Riemann problem (flux="riemann")'
        diffuses = system.symbol.order(each.subsystem.equations, each.subsystem.unknowns) >= 2 and not is_rusanov
        yield f"The waves of {names} are upwinded by {flux}{', where diffusion is too weak to damp them' * diffuses}."
    for penalty in interior.face_terms.stabilisations:
        potentials, fluxes = system.names(penalty.saddle_point.potentials), system.names(penalty.saddle_point.fluxes)
        if isinstance(penalty.resistance, BulkResistance):
            yield f"{potentials}: a penalty on the jump of the normal part, which the viscous term leaves free."
            continue
        detail = (
            "Their means are weighted by the conductivity." if penalty.is_weighted else penalty.resistance.description
        )
        yield f"{potentials}: a penalty on the jump of the force that drives {fluxes}. {detail}".strip()


def _conditions(boundary: Boundary) -> Iterator[str]:
    """Yield a sentence for each piece of the boundary, and one for the direction of each steady flow."""
    for state in boundary.states:
        system, far = state.piece.system, state.piece.sides.far
        place = advice.where(advice.names_of(system.domain.manifold, state.piece.faces))
        if part := next(u.part for number, u in enumerate(system.fields) if number not in far):
            place += f" of {part}{', from both sides' * bool(far)}"
        given = quote([condition.written for condition in state.piece.conditions])
        fixed = "; ".join(dict.fromkeys(_fixed(system, state)))
        yield f"On {place}, by {given}: {fixed}." if given else f"On {place}: none."
    for unknown, sign in boundary.steady_flows.flow_signs.items():
        way, reason = "along" if sign > 0 else "against", boundary.steady_flows.reasons[unknown]
        yield f"{unknown.whole} flows {way} the coefficient of its gradient, {reason}."


def _fixed(system: PDESystem, state: PieceState) -> Iterable[str]:
    """Yield a phrase for each kind of boundary value that the conditions on a piece determine."""
    grid = system.domain.grid
    for kind in TauKind:
        shares = np.abs(state.selection.by_kind[kind]).max(axis=2, initial=0)
        counts = shares > LEAST_NAMED_SHARE * shares.max(axis=1, keepdims=True)
        unknowns = [u for u, columns in enumerate(system.symbol.columns) if anywhere(grid, counts[:, columns])]
        if unknowns:
            numbers = set().union(*grid.comm.allgather(set(state.selection.ranks[:, kind].tolist())))
            count = (
                f" ({'up to ' * (len(numbers) > 1)}{counted(max(numbers), 'wave', 'waves')})"
                if kind is TauKind.ENTERING
                else ""
            )
            yield WHAT_IS_FIXED[kind].format(system.names(unknowns)) + count
