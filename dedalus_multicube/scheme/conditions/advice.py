"""Word the errors and warnings about boundary conditions, with the lines that would mend them."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...errors import EquationError
from ...kernels.derivatives import depends
from ...symbolic.fields import Field
from ...topology import Gluing
from ...topology.boundaries import listed
from ...topology.checks import counted
from ..equations import Equation, quote
from ..nesting import Auxiliary
from .sides import Sides
from .verdict import Addition, Remedy

MOST_NAMES = 6  # A suggested line names at most this many boundaries, to stay readable.
# These are Kirchhoff's moment and shear. In their place, lap(u) and its slope would leave every harmonic u free.
FREE_EDGE = (
    "(nu*lap({u}) + (1 - nu)*normal@{H}@normal)",
    "(normal@grad(lap({u})) + (1 - nu)*(tangent@(normal@grad({H}))@tangent "
    "+ div(normal)*(tangent@{H}@tangent - normal@{H}@normal)))",
)


def names_of(manifold: Gluing, faces: np.ndarray) -> list[str]:
    """Return the names of the boundaries that lie within faces[region, face], or else of those that overlap them."""
    touched = {name: faces[tuple(rows.T)] for name, rows in manifold.boundaries.items()}
    covered = [name for name, inside in touched.items() if inside.all()]
    return covered or [name for name, inside in touched.items() if inside.any()]


def where(names: Sequence[str]) -> str:
    return f"the {'boundary' if len(names) == 1 else 'boundaries'} {listed(names)}"


def _taken_on(expression: str, names: Sequence[str], u: Field) -> str:
    """Return an expression in the field u, taken on these boundaries."""
    is_all = set(names) == set((u.part or u.domain.grid.subdomain).boundaries)
    argument = repr(names[0]) if len(names) == 1 else "'all'" if is_all else repr(list(names[:MOST_NAMES]))
    return f"{expression}(boundary={argument})"


def line_to_add(expression: str, names: Sequence[str], u: Field) -> str:
    """Return the line of a script that sets an expression in the field u to 0 on these boundaries."""
    return f"problem.add_equation({f'{_taken_on(expression, names, u)} = 0'!r})"


def component_name(u: Field, component: int, name: str) -> str:
    """Return an expression for one orthonormal component of the tensor `name`, which is of the kind of u."""
    first, *rest = [("normal", "tangent")[A] for A in u.independent[component]] or [""]
    return f"{first}@{name}{''.join(f'@{vector}' for vector in rest)}" if first else name


def expressions(added: Sequence[Addition]) -> list[tuple[Field, str]]:
    """Write the additions as a script would, each beside its field.

    They make one tensor or complex field where all of its components are there.
    """
    found = []
    by_field: dict[tuple[Field, bool], list[Addition]] = {}
    for each in added:
        by_field.setdefault((each.field.whole, each.slope), []).append(each)
    for (u, slope), ours in by_field.items():
        by_real_part = {
            real_part: sorted(each.component for each in ours if each.field is real_part) for real_part in u.real_parts
        }
        alike = len(set(map(tuple, by_real_part.values()))) == 1
        for real_part, prefix in zip(u.real_parts, [""] if alike else ["real", "imag"]):
            name = f"{prefix}({u})" if prefix else str(u)
            name = f"(normal@grad({name}))" if slope else name if _is_call(name) else f"({name})"
            is_all = len(by_real_part[real_part]) == len(real_part.leaves)
            texts = [name] if is_all else [f"({component_name(real_part, k, name)})" for k in by_real_part[real_part]]
            found += [(u, text) for text in texts]
    return found


def _is_call(name: str) -> bool:
    """Say whether this is a name or one call, which needs no brackets before (boundary=...)."""
    return name.partition("(")[0].isidentifier() and (name.endswith(")") or "(" not in name) and " " not in name


def together(fields: Iterable[Field]) -> str:
    """Join the script's names of these fields with "and"."""
    return " and ".join(map(str, dict.fromkeys(field.whole for field in fields)))


def wrong_conditions(
    unknowns: Sequence[Field], given: Sequence[Equation], remedy: Remedy | None, names: Sequence[str], waves: str
) -> EquationError:
    """Return the error for the conditions `given` on the boundaries `names`.

    `waves` is a sentence on the waves that enter there, or is empty.
    """
    place = where(names)
    if remedy is None:
        return EquationError(
            f"The conditions on {place} do not determine {together(unknowns)}: {quote(given) or 'there are none'}."
            f"{waves}\nGive the value or the flux of each unknown that diffuses, and each wave that enters."
        )
    lines = " and ".join(line_to_add(expression, names, u) for u, expression in expressions(remedy.added))
    count = counted(remedy.count, "condition", "conditions") if remedy.count else "no condition"
    components = ", counting each component" * any(u.indices for u in unknowns)
    components += ", of which a complex one gives two" * any(u.whole is not u for u in unknowns)
    needs = f"The equations take {count} there{components * bool(remedy.count)}.{waves}"
    lacking = list(dict.fromkeys(each.field.whole for each in remedy.added))
    read = list(dict.fromkeys(u.whole for u in unknowns if any(_reads(condition, u) for condition in remedy.dropped)))
    drop, add = f"Drop {quote(remedy.dropped)}", f"{lines}, with the values that you need"
    if not remedy.added:
        return EquationError(
            f"{_subject(read, 'has', 'have')} too many conditions on {place}: {quote(given)}. {needs}\n"
            f"{drop}, or keep it to other boundaries."
        )
    if set(read) & set(lacking):
        return EquationError(
            f"The conditions for {together(read)} on {place} are not independent, prescribe what cannot be chosen, "
            "or let short waves grow without bound: "
            f"{quote(given)}. They leave {together(lacking)} free. {needs}\n{drop} there, and add {add}."
        )
    has_some = any(_reads(condition, u) for condition in given for u in lacking)
    what = f"{_subject(lacking, 'has', 'have')} {'too few conditions' if has_some else 'no condition'}"
    if waves:
        what = f"{_subject(lacking, 'lacks', 'lack')} a condition"
    if remedy.dropped:
        return EquationError(
            f"{what} on {place}, and {_subject(read, 'has', 'have')} too many. {needs}\n{drop} there, and add {add}."
            + _if_meant_as_free_edge(read, lacking, names)
        )
    return EquationError(f"{what} on {place}. {needs}\nAdd {add}.")


def wrong_joining(
    sides: Sides, given: Sequence[Equation], remedy: Remedy | None, faces: np.ndarray, waves: str
) -> EquationError:
    """Return the error for the conditions `given` on some faces between two parts."""
    fields = sides.system.fields

    def names_for(u: Field) -> list[str]:
        unknown = fields.index(u.real_parts[0])
        return names_of(sides.system.grid_of(unknown).manifold, sides.faces_of(unknown, faces))

    a, b = (next(u for k, u in enumerate(fields) if (k in sides.far) == is_far).whole for is_far in (False, True))
    place, unknowns = f"Between {a.part} and {b.part}", together(u for u in fields if not isinstance(u, Auxiliary))
    a_there, b_there = (_taken_on(f"({{}}{u}{{}})", names_for(u), u) for u in (a, b))
    values, fluxes = (
        [there.format(*around) for there in (a_there, b_there)] for around in [("", ""), ("normal@grad(", ")")]
    )
    example = (
        f'A condition may read both sides, as in "{" - ".join(values)} = 0" with "{" + ".join(fluxes)} = 0". Each '
        "normal points out of its own part, so fluxes that balance add up to 0."
    )
    has = f"has {quote(given)}" if given else "has none"
    if remedy is None:
        return EquationError(
            f"{place}, the conditions do not determine {unknowns}: the problem {has}.{waves}\n{example}"
        )
    kind = "are too many" if not remedy.added else "are not independent" if remedy.dropped else "are too few"
    lines = " and ".join(line_to_add(expression, names_for(u), u) for u, expression in expressions(remedy.added))
    steps = [f"drop {quote(remedy.dropped)}"] * bool(remedy.dropped) + [f"add {lines}"] * bool(lines)
    return EquationError(
        f"{place}, the conditions {kind}. There {unknowns} take {remedy.count}, counting each real component, and "
        f"the problem {has}.{waves}\nFor a set that works, {', and '.join(steps)}.{f' {example}' * bool(lines)}"
    )


def _if_meant_as_free_edge(read: Sequence[Field], lacking: Sequence[Field], names: Sequence[str]) -> str:
    """Return further advice if a scalar lacks a condition, and its hidden Laplacian has `read` too many."""
    u = lacking[0]
    if u.indices or not all(isinstance(w, Auxiliary) and not w.indices for w in read):
        return ""
    return f"\nThat holds {u} in place. {_free_edge(u, names)}"


def _free_edge(u: Field, names: Sequence[str]) -> str:
    lines = [line_to_add(each.format(u=u, H=f"grad(grad({u}))"), names, u) for each in FREE_EDGE]
    return f"For a flat plate's free edge, with Poisson's ratio nu, replace both conditions by {' and '.join(lines)}."


def _subject(fields: Sequence[Field], singular: str, plural: str) -> str:
    return f"{together(fields)} {singular if len(fields) == 1 else plural}"


def _reads(condition: Equation, u: Field) -> bool:
    """Say whether a condition depends on the script's field of which u is a real part."""
    return depends(
        condition.nodes,
        {leaf for real_part in u.whole.real_parts for leaf in real_part.inputs + real_part.time_derivative.inputs},
    )


def beyond_the_scheme(unknowns: Sequence[Field], given: Sequence[Equation], names: Sequence[str]) -> EquationError:
    u, *others = unknowns
    is_plate = not u.indices and len(others) == 1 and isinstance(others[0], Auxiliary)
    return EquationError(
        f"The conditions on {where(names)} suit the equations, but the scheme cannot impose them while the derivatives "
        f"are written in this way: {quote(given)}.\nA slope can be given beside a value only if the innermost "
        "derivatives are a Laplacian. Write them so, as in lap(k*lap(u)) or v@grad(lap(u)), with any further terms "
        "beside them." + (f"\n{_free_edge(u, names)}" if is_plate else "")
    )


def carried_in_mixed_form(potentials: str, fluxes: str, names: Sequence[str]) -> EquationError:
    return EquationError(
        f"On {where(names)}, {potentials} is carried by a flow and does not diffuse, which the scheme cannot treat in "
        f"mixed form.\nEliminate {fluxes}, and write the diffusion as div(K*grad({potentials}))."
    )


def no_unknown_field(condition: Equation) -> EquationError:
    return EquationError(
        f'in "{condition.text}", no unknown field is taken on the boundary.\n'
        "For a condition on a constant, reduce both sides with integ(...) or ave(...)."
    )


def unstable_laplacian(u: Field, condition: Equation) -> EquationError:
    return EquationError(
        f'in "{condition.text}", there is a Laplacian of {u}, whose equation is only of the second order, and that is '
        f"unstable in time.\nReplace it by means of the equation: with dt({u}) = lap({u}) + f, write dt({u}) - f "
        f"for lap({u}). For an outflow, give normal@grad({u})."
    )


def slope_of_wave(u: Field, condition: Equation, equivalent: str, names: Sequence[str]) -> EquationError:
    return EquationError(
        f'in "{condition.text}", {u} is differentiated across {where(names)}, and its equations are only of the first '
        f"order. That is unstable.\nBy the equations, this derivative is the rate of change of {equivalent}. So drop "
        f"the condition there, and add {line_to_add(f'({equivalent})', names, u)}, with the value that "
        "you need."
    )


def no_direction(u: Field) -> EquationError:
    return EquationError(
        f"{u} has conditions at both ends of its flow, and without dt({u}) or a term in {u} of one sign nothing tells "
        f"at which end it enters: v@grad({u}) = f is also -v@grad({u}) = -f.\nFor a flow along v, call "
        f"build_solver(directions={{{u}: v}}), or give the condition only on the boundaries where it enters."
    )


def against_the_flow(u: Field) -> str:
    return (
        f"{u} has conditions at both ends of its flow, which is taken to run the way in which {u} is damped: against v "
        f"in v@grad({u}) - {u} = f. If {u} is meant to grow along v, call build_solver(directions={{{u}: v}}). If not, "
        "give -v there, which ends this warning."
    )
