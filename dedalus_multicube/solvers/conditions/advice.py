"""What to say when a piece of the boundary has too few conditions, or too many."""

from collections.abc import Collection, Sequence

import numpy as np

from ...errors import EquationError
from ...kernels.derivatives import order
from ...symbolic.fields import Field, fields_in
from ...topology import Manifold
from ...topology.boundaries import listed
from ...topology.checks import counted
from ..equations import Equation, quote
from ..nesting import Auxiliary
from .counting import Subsystem
from .matching import Gap

MOST_NAMES = 6  # in a line to add


def names_of(manifold: Manifold, faces: np.ndarray) -> list[str]:
    """The boundaries that lie within faces[region, face], or else those that they are a part of."""
    touched = {name: faces[tuple(rows.T)] for name, rows in manifold.boundaries.items()}
    whole = [name for name, inside in touched.items() if inside.all()]
    return whole or [name for name, inside in touched.items() if inside.any()]


def where(names: Sequence[str]) -> str:
    return f"the {'boundary' if len(names) == 1 else 'boundaries'} {listed(names)}"


def line_to_add(expression: str, names: Sequence[str], manifold: Manifold) -> str:
    if len(names) == 1:
        argument = repr(names[0])
    else:
        argument = "'all'" if len(names) == len(manifold.boundaries) else repr(list(names[:MOST_NAMES]))
    return f"problem.add_equation({f'{expression}(boundary={argument}) = 0'!r})"


def too_few(
    subsystem: Subsystem, free: Sequence[Gap], diffusing: Collection[Field], names: list[str], unknowns: Sequence[Field]
) -> EquationError:
    """`free` are the gaps of all subsystems that have no condition there."""
    ours = [gap for gap in free if gap.field in subsystem.fields]
    gap = max(ours, key=lambda gap: (gap.field in diffusing, len(gap.field.indices)))
    u, manifold = gap.field, gap.field.domain.manifold
    for w in unknowns:
        if isinstance(w, Auxiliary) and (w is u or u in fields_in(w.formulas.flat)):
            return _too_few_for_nesting(w, names)
    missing = {part: sum(other.field is part for other in free) for part in u.whole.parts}
    has_none = missing[u] == len(u.leaves)
    name = str(u) if len(set(missing.values())) == 1 else _name_of_part(u)
    if has_none and (u in diffusing or not u.indices):
        fix = line_to_add(name, names, manifold)
    else:
        first, *rest = (("normal", "tangent")[A] for A in gap.component)
        fix = line_to_add(f"({first}@{name}{''.join(f'@{vector}' for vector in rest)})", names, manifold)
    if has_none and u in diffusing:
        fix += f", or for no flux {line_to_add(f'(normal@grad({name}))', names, manifold)}"
    what = "no condition" if has_none else "too few conditions"
    return EquationError(f"{name} has {what} on {where(names)}, and {_needs(subsystem, ' there')}.\nAdd {fix}.")


def _name_of_part(u: Field) -> str:
    return f"{'real' if u is u.whole.parts[0] else 'imag'}({u})"


def _too_few_for_nesting(w: Auxiliary, names: list[str]) -> EquationError:
    u = next(field for field in fields_in(w.formulas.flat) if order(w.formulas.flat, field.leaves) >= 2)
    value, slope, further = (line_to_add(f, names, u.domain.manifold) for f in (f"{u}", f"(normal@grad({u}))", f"{w}"))
    return EquationError(
        f"{u} has too few conditions on {where(names)}. It is differentiated four times or more, and takes two there, "
        f"and one more for each further lap.\nGive both {value} and {slope}; or, in place of the second, {further}."
    )


def too_many(u: Field, subsystem: Subsystem, conditions: Sequence[Equation], names: list[str]) -> EquationError:
    """`conditions` are those on the subsystem's fields there."""
    reason = _needs(subsystem) if subsystem.most else "no equation differentiates it, so it takes none"
    part = f" For the part along the boundary alone, write tangent@{u}." if len(u.indices) == 1 else ""
    if any(len(condition.indices) > len(u.indices) for condition in conditions):
        part = f" Of a flux, give only the part across the boundary, as in normal@grad({u})."
    return EquationError(
        f"{u} has too many conditions on {where(names)}: {quote(conditions)}. But {reason}.\n"
        f'Drop "{conditions[-1].text}", or keep it to other boundaries.{part}'
    )


def unstable_laplacian(u: Field, condition: Equation) -> EquationError:
    return EquationError(
        f'in "{condition.text}", there is a Laplacian of {u}, whose equation is only of the second order, and that is '
        f"unstable in time.\nReplace it by means of the equation: with dt({u}) = lap({u}) + f, write dt({u}) - f "
        f"for lap({u}). For an outflow, give normal@grad({u})."
    )


def fixes_nothing(u: Field, condition: Equation, names: list[str]) -> EquationError:
    return EquationError(
        f'in "{condition.text}", neither the value of {u} nor its derivative across the boundary counts on '
        f"{where(names)}.\nGive one of those. For a value that is unknown but the same all along, add a Constant V "
        f"to the unknowns, the condition {u}(boundary=...) - V = 0, and an equation for the total flux."
    )


def not_independent(fields: Sequence[Field], conditions: Sequence[Equation], names: list[str]) -> EquationError:
    u = max(fields, key=lambda field: len(field.indices))
    if u.indices:
        example = f"one on normal@{u} and one on tangent@{u}, or on their fluxes"
    else:
        example = "one on each unknown" if len(fields) > 1 else f"one on {u} and one on normal@grad({u})"
    texts = {each.pair_of or each: quote([each]) for each in conditions}  # one that was given twice shows twice
    return EquationError(
        f"The conditions for {_together(fields)} on {where(names)} are not independent: {', '.join(texts.values())}. "
        f"They fix one thing twice, and leave another free.\n"
        f"Replace one of them, so that there is, for example, {example}."
    )


def _together(fields: Sequence[Field]) -> str:
    return " and ".join(map(str, dict.fromkeys(field.whole for field in fields)))


def _needs(subsystem: Subsystem, place: str = "") -> str:
    fields, least, most = subsystem.fields, subsystem.least, subsystem.most
    wholes = list(dict.fromkeys(field.whole for field in fields))
    who = f"{wholes[0]} takes" if len(wholes) == 1 else f"{_together(fields)} together take"
    count = counted(most, "condition", "conditions")
    components = ", counting each component" if any(field.indices for field in fields) else ""
    if len(wholes) < len(fields):
        components += ", of which a complex one gives two"
    return f"{who} {count if least == most else f'{least} to {count}'}{place}{components}"
