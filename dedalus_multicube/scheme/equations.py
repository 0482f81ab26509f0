"""Equations, the checks of their numbers and kinds, and the unknown with which each one is paired."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..coupling.faces import reference_metric
from ..errors import EquationError
from ..geometry.tensors import flipper, last_of_tracefree, tensor, tracefree, transform
from ..kernels.derivatives import depends, linearise, order
from ..kernels.functions import JUMPING
from ..kernels.graph import ONE, Level, Node, walk, without_marks
from ..kernels.identities import residues
from ..kernels.program import stored
from ..symbolic.divergences import choose_fluxes
from ..symbolic.fields import Field, fields_in
from ..topology.subdomains import Faces, Subdomain

SINGLE_NUMBER = "a single number"


@contextlib.contextmanager
def quoting(text: str) -> Iterator[None]:
    """Put an equation's text in front of any `EquationError` that is raised inside."""
    try:
        yield
    except EquationError as error:
        raise EquationError(f'in "{text}", {error}') from error.__cause__


@dataclass(eq=False)
class Equation:
    """An equation or a boundary condition, with the components of its two sides as formulas."""

    text: str
    indices: str
    uniform: bool  # whether both sides are single numbers, as in integ(u) = 0
    left: np.ndarray
    right: np.ndarray
    boundary: Faces | None = None  # where it holds, if it is a boundary condition
    pair_of: object = None  # shared by the real and the imaginary part of a complex equation, which come in that order
    defines: Field | None = None  # the unknown that stands for a nested derivative, if the script did not write this
    part: Subdomain | None = None  # the regions in which all of its fields live, unless that is everywhere

    @property
    def nodes(self) -> list[Node]:
        return [*self.left.flat, *self.right.flat]

    def with_fluxes(self, varying: Collection[Node], regular: Collection[Node]) -> "Equation":
        """Give each divergence the flux that the whole equation allows. The arguments are those of `choose_fluxes`."""
        if self.boundary:
            return self
        left, right = np.split(tensor(choose_fluxes(self.nodes, varying, regular)), [self.left.size])
        return replace(self, left=left.reshape(self.left.shape), right=right.reshape(self.right.shape))


def quote(equations: Sequence[Equation]) -> str:
    return ", ".join(dict.fromkeys(f'"{equation.text}"' for equation in equations))


def _kind(item: Field | Equation) -> str:
    """Name the kind of an unknown or an equation. An equation can govern only an unknown of its own kind."""
    if item.uniform:
        return SINGLE_NUMBER
    count = len(item.indices)
    tensor_kind = {0: "a scalar field", 1: "a field with one index"}.get(count, f"a field with {count} indices")
    return f"{tensor_kind} on {item.part}" if item.part else tensor_kind


def require_matching_counts(fields: Sequence[Field], posed: Sequence[Equation]) -> None:
    """Raise an `EquationError` unless there are as many equations as unknowns of each kind."""
    equations = [equation for equation in posed if not equation.boundary]
    items: list[Field | Equation] = [*fields, *equations]
    _require_same_parts(fields, equations)
    _require_same_kinds(fields, equations)
    for kind in dict.fromkeys(map(_kind, sorted(items, key=lambda item: (not item.uniform, len(item.indices))))):
        unknowns = [field for field in fields if _kind(field) == kind]
        given = [equation for equation in equations if _kind(equation) == kind]
        if len(given) != len(unknowns):
            _explain_complex_counts(unknowns, given, kind)
        if len(given) < len(unknowns):
            fix = "a condition such as integ(u) = 0" if kind == SINGLE_NUMBER else "an equation with add_equation"
            raise EquationError(
                f"Too few equations: {len(given)} for the {len(unknowns)} unknowns {unknowns}, each {kind}. "
                f"The problem has {quote(equations) or 'no equation'}.\nAdd {fix}, or drop an unknown."
            )
        if len(given) > len(unknowns):
            fix = 'tau = domain.Constant(name="tau")' if kind == SINGLE_NUMBER else "a field"
            count = f" for the {len(unknowns)} unknowns {unknowns}, each" if unknowns else ", but no unknown is"
            raise EquationError(
                f"Too many equations: {quote(given)}{count} {kind}.\nDrop an equation, or add {fix} to the unknowns."
            )


def _require_same_parts(fields: Sequence[Field], equations: Sequence[Equation]) -> None:
    """Raise an `EquationError` if an unknown lacks an equation, since its own holds only on a part of its regions."""
    surplus = Counter(map(_kind, equations))
    surplus.subtract(map(_kind, fields))
    for equation in [each for each in equations if surplus[_kind(each)] > 0]:
        read = fields_in(equation.nodes)
        for u in [u for u in fields if u in read and surplus[_kind(u)] < 0 and not u.uniform]:
            if len(u.indices) == len(equation.indices) and equation.part is not None:
                confining = next((field for field in read if field.part and field.part != u.part), "a factor")
                raise EquationError(
                    f"{u} lives on {u.part or 'the whole surface'}, but {quote([equation])} holds only on "
                    f"{equation.part}, since {confining} lives there.\nGive each part an unknown of its own in the "
                    f"place of {u}, from domain.part(...), and join those by conditions. Or make a known coefficient "
                    "on the whole domain."
                )


def _require_same_kinds(fields: Sequence[Field], equations: Sequence[Equation]) -> None:
    """Raise an `EquationError` if an equation is of a kind that no unknown has, while an unknown lacks its own."""
    kinds, given = ({_kind(item) for item in items if not item.uniform} for items in (fields, equations))
    unmatched = [equation for equation in equations if _kind(equation) in given - kinds]
    if unmatched and kinds - given:
        unknowns = [field for field in fields if _kind(field) in kinds - given]
        raise EquationError(
            f"{quote(unmatched[:1])} is an equation for {_kind(unmatched[0])}, and no unknown is one, while {unknowns} "
            f"lack an equation for {_kind(unknowns[0])}.\nEach unknown needs an equation of its own kind. Contract the "
            "equation with vectors to get scalar ones, or gather the unknowns into a tensor."
        )


def _explain_complex_counts(real_parts: Sequence[Field], given: Sequence[Equation], kind: str) -> None:
    """Raise the error for unequal numbers of unknowns and equations, if complex ones have counted twice."""
    unknowns = list(dict.fromkeys(each.whole for each in real_parts))
    real = [field for field in unknowns if field in real_parts]
    has_complex_equation = any(equation.pair_of for equation in given)
    if len(real) == len(unknowns) and not has_complex_equation:
        return
    if len(given) < len(real_parts):
        fix = "Add an equation, or drop an unknown, or make it with dtype=float"
    elif real and has_complex_equation:
        fix = f"Make {' or '.join(map(str, real))} with dtype=complex, or take an equation's np.real, or drop one"
    elif kind == SINGLE_NUMBER:
        fix = 'Drop an equation, or add tau = domain.Constant(name="tau", dtype=complex) to the unknowns'
    else:
        fix = "Drop an equation, or add a field to the unknowns"
    raise EquationError(
        f"Too {'few' if len(given) < len(real_parts) else 'many'} equations for the unknowns {unknowns}, each {kind}. "
        f"Whatever is complex counts twice: so they take {len(real_parts)}, and the problem has {len(given)}"
        f"{f', in {quote(given)}' if given else ''}.\n{fix}."
    )


class _Affinity(NamedTuple):
    """The reasons for which an equation may be the one for a field. Each outweighs all that follow it."""

    evolves: bool
    diffuses: bool
    has_value: bool  # without a derivative: q − grad(u) = 0 belongs to q
    appears: bool


def _affinity(equation: Equation, field: Field) -> _Affinity:
    evolves = order(equation.nodes, field.time_derivative.leaves) >= 0
    derivatives = order(equation.nodes, field.leaves)
    return _Affinity(evolves, derivatives >= 2, derivatives == 0, evolves or derivatives >= 0)


def in_order(variables: Sequence[Field]) -> list[Field]:
    """Return the unknowns with the constants last."""
    return sorted(variables, key=lambda field: field.uniform)


def pair(fields: Sequence[Field], posed: Sequence[Equation]) -> list[Equation]:
    """Return the equations in the order of the unknowns, each with the one that it evolves or diffuses.

    Boundary conditions are left out. The pairing is a linear assignment problem. It serves messages and the
    preconditioner, and the discrete solution does not depend on it.
    """
    equations = [equation for equation in posed if not equation.boundary]
    for field in fields:
        if not any(_affinity(equation, field).appears for equation in posed):
            raise EquationError(f"The unknown {field} appears in none of {quote(posed)}.\nUse it, or drop it.")
    affinities = np.array([[_affinity(equation, field) for equation in equations] for field in fields])
    merits = affinities @ (len(fields) + 1.0) ** -np.arange(len(_Affinity._fields))
    fits = [[_kind(equation) == _kind(field) for equation in equations] for field in fields]
    _, chosen = linear_sum_assignment(np.where(fits, -merits, np.inf))
    return [equations[i] for i in chosen]


def with_indices(field: Field, T: np.ndarray, indices: str) -> list[Node]:
    """Return the components of T that the field has, with its kinds of indices.

    For a symmetric or a trace-free field, T is first projected on such tensors.
    """
    g = reference_metric(field.domain.cell)
    T = transform(T, [None if have == want else flipper(g, have) for have, want in zip(indices, field.indices)])
    if field.symmetric:
        T = (T + T.T) / 2
    if field.tracefree:
        T = tracefree(T, field.indices, g)
    return [T.item(index) for index in field.independent]


def whole_tensor(field: Field, components: Sequence[Node]) -> np.ndarray:
    """Return the tensor that has these independent components of the field, which undoes `with_indices`."""
    T = field.tensor_of(components)
    if field.tracefree:
        T[-1, -1] = last_of_tracefree(T, field.indices, reference_metric(field.domain.cell))
    return T


def require_linear(nodes: Iterable[Node], leaves: Sequence[Node], fix: str) -> None:
    """Raise an `EquationError` that ends with the advice `fix`, unless the nodes are linear in the leaves."""
    increments = {leaf: stored(np.zeros(()), leaf.place, Level.INCREMENT) for leaf in leaves}
    nodes = list(nodes)
    jumps = [node for node in walk(nodes) if node.op in JUMPING]
    if depends(linearise(nodes, increments) + jumps, set(leaves)):
        raise EquationError(f"a term that must be linear is nonlinear in the unknowns.\n{fix}")


def require_analytic(real: Equation, imaginary: Equation, eigenvalue: Field) -> None:
    """Raise an `EquationError` if a complex equation is not analytic in the eigenvalue.

    The Cauchy–Riemann equations are tested by algebra, which cannot see into a derivative or a function.
    """
    x, y = (each.leaves[0] for each in eigenvalue.real_parts)
    u, v = (without_marks(list(np.ravel(each.left - each.right))) for each in (real, imaginary))
    if depends([arg for node in walk([*u, *v]) if node.op not in ("add", "multiply") for arg in node.args], {x, y}):
        return
    u_x, u_y, v_x, v_y = (tensor(linearise(f, {leaf: ONE})) for f in (u, v) for leaf in (x, y))
    defects = [*(u_x - v_y), *(u_y + v_x)]
    values = residues(defects)
    if any(values[defect] for defect in defects):
        raise EquationError(
            f"{eigenvalue} stands in conj, real or imag, and an eigenvalue can only multiply terms.\n"
            f"Write {eigenvalue} itself. For conj({eigenvalue}), conjugate the eigenvalues that are found."
        )
