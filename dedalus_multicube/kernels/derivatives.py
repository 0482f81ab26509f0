"""Exact derivatives of graphs: in space by the chain rule, and by the unknowns for linearisation."""

from collections.abc import Callable, Collection, Iterable

from .functions import FUNCTIONS
from .graph import ONE, ZERO, Node, Place, as_node, rebuild, walk

# A variable and how often it is differentiated in x and in y.
Term = tuple[Node, int, int]


class NoSlope(Exception):
    """The chain rule reached a variable whose derivative is not known."""


def _local(node: Node) -> Iterable[tuple[Node, Node]]:
    """Each argument, with the node's derivative by it."""
    return zip(node.args, map(as_node, FUNCTIONS[node.op].derivatives(node, *node.args)))


def _is_variable(node: Node) -> bool:
    return not node.pointwise or node.op == "mark"


def slope(root: Node, axis: int) -> Node:
    """∂ root / ∂x (axis 0) or ∂y (axis 1)."""

    def settled(node: Node) -> bool:
        return node.slopes[axis] is not None or node.place == Place.UNIFORM or _is_variable(node)

    for node in walk([root], settled):
        if node.slopes[axis] is not None:
            continue
        if node.place == Place.UNIFORM:
            node.slopes[axis] = ZERO
        elif node.slope:
            node.slopes[axis] = node.slope(axis)
        elif _is_variable(node):
            raise NoSlope
        else:
            node.slopes[axis] = sum((by * arg.slopes[axis] for arg, by in _local(node)), ZERO)
    return as_node(root.slopes[axis])


def partials(root: Node, active: Callable[[Node], bool] = lambda node: True) -> dict[Node, Node]:
    """The derivative of a pointwise formula by each active variable in it, accumulated in reverse."""
    by_node, found = {root: ONE}, {}
    for node in reversed(walk([root], lambda node: _is_variable(node) or not active(node))):
        if not active(node) or by_node[node] is ZERO and _is_variable(node):
            continue
        if _is_variable(node):
            found[node] = by_node[node]
            continue
        for arg, by in _local(node):
            if active(arg):
                by_node[arg] = by_node.get(arg, ZERO) + by_node[node] * by
    return found


def dependents(roots: Iterable[Node], variables: Collection[Node]) -> set[Node]:
    """The nodes under `roots` that depend on any of `variables`."""
    found = set()
    for node in walk(roots):
        if node in variables or any(arg in found for arg in node.args):
            found.add(node)
    return found


def depends(roots: Iterable[Node], variables: Collection[Node]) -> bool:
    return any(node in variables for node in walk(roots))


def linearise(roots: Iterable[Node], increments: dict[Node, Node]) -> list[Node]:
    """The first-order change of `roots` when each input changes by its increment.

    Each result is Σ coefficient × (change of a variable), so its coefficients can be computed in advance.
    """
    roots, known = list(roots), dict(increments)
    active = dependents(roots, increments)

    def change(node: Node) -> Node:
        if node not in active:
            return ZERO
        if node not in known:
            if _is_variable(node):
                known[node] = rebuild(node, [change(arg) for arg in node.args])
            elif node.place == Place.FACE:  # transport is cheaper in its factored form
                known[node] = sum((by * change(arg) for arg, by in _local(node)), ZERO)
            else:
                # Integrals come last, so that the rest of the sum need not wait for them.
                terms = sorted(partials(node, active.__contains__).items(), key=lambda term: -term[0].place)
                known[node] = sum((by * change(variable) for variable, by in terms), ZERO)
        return known[node]

    return [change(root) for root in roots]


def symbols(roots: Iterable[Node], variables: Collection[Node]) -> list[dict[Term, Node]]:
    """Each root's coefficient of ∂ₓⁱ ∂ᵧʲ variable, with coefficients frozen and faces and integrals left out."""
    roots = list(roots)
    active = dependents(roots, variables)
    known: dict[Node, dict[Term, Node]] = {variable: {(variable, 0, 0): ONE} for variable in variables}

    def symbol(node: Node) -> dict[Term, Node]:
        if node not in known:
            terms = known[node] = {}
            if node.op == "diff":
                dx, dy = 1 - node.value, node.value
                terms.update({(u, i + dx, j + dy): c for (u, i, j), c in symbol(node.args[0]).items()})
            elif node.op == "mark":
                terms.update(symbol(node.args[0]))
            elif node.pointwise:
                for variable, by in partials(node, active.__contains__).items():
                    for term, c in symbol(variable).items():
                        terms[term] = terms.get(term, ZERO) + by * c
        return {term: c for term, c in known[node].items() if c is not ZERO}

    return [symbol(root) for root in roots]


def order(roots: Iterable[Node], variables: Collection[Node]) -> int:
    """The most derivatives that `roots` take of any of `variables`; −1 if they use none."""
    roots, depth = list(roots), dict.fromkeys(variables, 0)
    for node in walk(roots):
        inner = [depth[arg] for arg in node.args if arg in depth and arg.place != Place.FACE]
        if inner:
            depth[node] = max(inner) + (node.op == "diff")
    return max((depth.get(root, -1) for root in roots), default=-1)
