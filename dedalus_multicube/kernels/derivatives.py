"""Exact derivatives of graphs: in space by the chain rule, and by the unknowns for linearisation.

The derivative of a `where` is a `where` of derivatives. A product with 0 or 1 would let the other branch's NaN through.
"""

from collections.abc import Callable, Collection, Iterable
from functools import cache
from typing import TypeVar

from .functions import FUNCTIONS
from .graph import ONE, ZERO, Node, Place, as_node, rebuild, walk, where

# A variable, and the axis of each of its derivatives in rising order.
Term = tuple[Node, tuple[int, ...]]
Key = TypeVar("Key")


class UnknownDerivative(Exception):
    """The chain rule reached a variable whose derivative is not known."""


def _by_arguments(node: Node) -> Iterable[tuple[Node, Node]]:
    """Pair each argument of a pointwise function with the function's derivative by it."""
    derivatives = FUNCTIONS[node.op].derivatives(node, *node.args)
    return zip(node.args, map(as_node, derivatives))


def is_variable(node: Node) -> bool:
    """Return whether the chain rule ends here: at an input, a primitive or a mark."""
    return not node.pointwise or node.op == "mark"


def space_derivative(root: Node, axis: int) -> Node:
    """Return the partial derivative along an axis: 0 for x, 1 for y and 2 for z."""

    def needs_no_arguments(node: Node) -> bool:
        return node.known_derivatives[axis] is not None or node.place == Place.UNIFORM or is_variable(node)

    def derivative(node: Node) -> Node:
        if node.place == Place.UNIFORM:
            return ZERO
        if node.derivative_rule:
            return node.derivative_rule(axis)
        if is_variable(node):
            raise UnknownDerivative
        if node.op == "where":
            condition, if_true, if_false = node.args
            return where(condition, known(if_true), known(if_false))
        return sum((slope * known(arg) for arg, slope in _by_arguments(node)), ZERO)

    def known(node: Node) -> Node:
        result = node.known_derivatives[axis]
        if result is None:
            result = node.known_derivatives[axis] = derivative(node)
        return result

    for node in walk([root], needs_no_arguments):  # arguments first, so that `known` never recurses deeply
        known(node)
    return known(root)


def _chosen(condition: Node, if_true: dict[Key, Node], if_false: dict[Key, Node]) -> dict[Key, Node]:
    """Apply `where` to the two values of each key, taking a missing one as 0."""
    return {key: where(condition, if_true.get(key, ZERO), if_false.get(key, ZERO)) for key in if_true | if_false}


def partials(root: Node, active: Callable[[Node], bool] = lambda node: True) -> dict[Node, Node]:
    """Return the derivative of a pointwise formula by each active variable in it."""

    @cache
    def of(formula: Node) -> dict[Node, Node]:
        by_variable: dict[Node, Node] = {}
        for node, slope in _partials_down_to_choices(formula, active).items():
            inner = _chosen(node.args[0], of(node.args[1]), of(node.args[2])) if node.op == "where" else {node: ONE}
            for variable, inner_slope in inner.items():
                by_variable[variable] = by_variable.get(variable, ZERO) + slope * inner_slope
        return by_variable

    return of(root)


def partials_by(root: Node, is_wanted: Callable[[Node], bool]) -> dict[Node, Node]:
    """Return the `partials` by some variables alone. Those by the geometry are the most costly, and seldom wanted."""
    active: set[Node] = set()
    for node in walk([root], is_variable):
        if is_wanted(node) if is_variable(node) else not active.isdisjoint(node.args):
            active.add(node)
    return partials(root, active.__contains__)


def _partials_down_to_choices(root: Node, active: Callable[[Node], bool]) -> dict[Node, Node]:
    """Return the partial derivatives by reverse-mode differentiation, taking each `where` for a variable."""

    def is_last(node: Node) -> bool:
        return is_variable(node) or node.op == "where"

    by_node = {root: ONE}  # ∂ root / ∂ node
    by_variable = {}
    for node in reversed(walk([root], lambda node: is_last(node) or not active(node))):
        if not active(node):
            continue
        if not is_last(node):
            for arg, slope in _by_arguments(node):
                if active(arg):
                    by_node[arg] = by_node.get(arg, ZERO) + by_node[node] * slope
        elif by_node[node] is not ZERO:
            by_variable[node] = by_node[node]
    return by_variable


def dependents(roots: Iterable[Node], variables: Collection[Node]) -> set[Node]:
    """Return the nodes under `roots` that depend on any of `variables`."""
    found = set()
    for node in walk(roots):
        if node in variables or any(arg in found for arg in node.args):
            found.add(node)
    return found


def depends(roots: Iterable[Node], variables: Collection[Node]) -> bool:
    return any(node in variables for node in walk(roots))


def linearise(roots: Iterable[Node], increments: dict[Node, Node]) -> list[Node]:
    """Return the first-order change of `roots` when each input changes by its increment.

    Each result is Σ coefficient × (change of a variable), so its coefficients can be computed in advance.
    """
    roots, known = list(roots), dict(increments)
    active = dependents(roots, increments)

    def change(node: Node) -> Node:
        if node not in active:
            return ZERO
        if node not in known:
            known[node] = new_change(node)
        return known[node]

    def new_change(node: Node) -> Node:
        if is_variable(node):  # primitives and marks are linear
            return rebuild(node, [change(arg) for arg in node.args])
        if node.op == "where":
            condition, if_true, if_false = node.args
            return where(condition, change(if_true), change(if_false))
        if node.place == Place.FACE:  # the transport across a face is cheaper if it is not multiplied out
            terms = list(_by_arguments(node))
        else:
            terms = list(_partials_down_to_choices(node, active.__contains__).items())
            # Integrals come last, so that the rest of the sum need not wait for them.
            terms.sort(key=lambda term: term[0].place, reverse=True)
        return sum((slope * change(variable) for variable, slope in terms), ZERO)

    return [change(root) for root in roots]


def symbols(roots: Iterable[Node], variables: Collection[Node]) -> list[dict[Term, Node]]:
    """Return each root's coefficient of each `Term`. Coefficients are frozen, and faces and integrals left out."""
    roots = list(roots)
    active = dependents(roots, variables)
    known: dict[Node, dict[Term, Node]] = {variable: {(variable, ()): ONE} for variable in variables}

    def symbol(node: Node) -> dict[Term, Node]:
        if node not in known:
            known[node] = {term: c for term, c in new_symbol(node).items() if c is not ZERO}
        return dict(known[node])

    def new_symbol(node: Node) -> dict[Term, Node]:
        if node.op == "diff":
            return {(u, tuple(sorted((*axes, node.value)))): c for (u, axes), c in symbol(node.args[0]).items()}
        if node.op == "mark":
            return symbol(node.args[0])
        if node.op == "where":
            condition, if_true, if_false = node.args
            return _chosen(condition, symbol(if_true), symbol(if_false))
        terms: dict[Term, Node] = {}
        if node.pointwise:
            for variable, slope in _partials_down_to_choices(node, active.__contains__).items():
                for term, c in symbol(variable).items():
                    terms[term] = terms.get(term, ZERO) + slope * c
        return terms

    return [symbol(root) for root in roots]


def order(roots: Iterable[Node], variables: Collection[Node]) -> int:
    """Return the most derivatives that `roots` take of any of `variables`, or −1 if they use none."""
    roots, variables = list(roots), set(variables)
    depth = dict.fromkeys(variables, 0)
    for node in walk(roots):
        inner = [depth[arg] for arg in node.args if arg in depth and arg.place != Place.FACE]
        if inner and node not in variables:
            depth[node] = max(inner) + 1 if node.op == "diff" else max(inner)
    return max((depth.get(root, -1) for root in roots), default=-1)
