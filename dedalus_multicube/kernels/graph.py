"""The graph of scalar formulas to which every tensor expression is reduced.

Equal formulas are one object, so common subexpressions are shared as they are built. A node's form depends
only on how it was written, never on memory addresses: every rank and every run gets the same graph.
"""

from __future__ import annotations

import functools
import math
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import Enum, IntEnum, auto
from typing import Any

import numpy as np
import scipy.special


class Place(IntEnum):
    """Where a node has values."""

    UNIFORM = 0  # one number for the whole manifold
    VOLUME = 1  # (regions, x, y), or (regions, x, y, z)
    FACE = 2  # (regions, faces, points of a face)


class Level(IntEnum):
    """How often a node's values change. A program computes the slower levels ahead of its loop."""

    GEOMETRY = 0
    STATE = 1
    INCREMENT = 2


class Role(Enum):
    """What a formula on the faces is in the scheme. Unlike other marks, a role survives linearisation."""

    BOUNDARY_FLUX = auto()  # the flux through an open face
    PENALTY = auto()  # the part of a numerical flux that penalises jumps


# The linear operations that couple grid points. `regions.primitives` defines them, and `primitives.c` repeats them.
COMMUNICATING = frozenset({"mean", "integ"})
PRIMITIVES = COMMUNICATING | {
    "diff",
    "lift",
    "on_faces",
    "derivative_across",
    "derivative_along",
    "average_near_faces",
    "lift_on_faces",
}

# Both are binary exponents. (p x)(q y) is built as (p q)(x y) only while p q is within 2^±160, about 10^±48.
# Then x y has room in a double whenever the product is within 10^±250.
_RANGE_OF_DOUBLES = 1020
_RANGE_OF_COEFFICIENTS = 160
# The highest power that is written out as products. Its round-off grows with the exponent.
LONGEST_PRODUCT = 64


class Node:
    """One operation and its arguments. What `value` holds depends on `op`:

    "number"       the number
    "input"        a function that reads its values on a grid
    "mark"         what the node stands for: see `mark` and `in_role`
    "spread"       the `Place` over which a single number is repeated
    a primitive    its axis, if it has one
    any other      nothing: `op` names one of the pointwise `functions`
    """

    __slots__ = (
        "op",
        "args",
        "value",
        "place",
        "level",
        "key",
        "needs_integral",
        "derivative_rule",
        "face_rule",
        "known_derivatives",
        "__weakref__",
    )

    def __init__(self, op: str, args: tuple[Node, ...], value: Any, place: Place, level: Level, key: int):
        self.op, self.args, self.value = op, args, value
        self.place, self.level = place, level
        self.key = key  # puts the terms of a sum or a product in an order that is the same in every process
        self.needs_integral: bool = op == "integ" or any([arg.needs_integral for arg in args])
        self.derivative_rule: Callable[[int], Node] | None = None  # for an axis; it replaces the chain rule
        self.face_rule: Callable[[], Node] | None = None  # its value on open faces, if that is not `on_faces`
        self.known_derivatives: list[Node | None] = [None, None, None]  # in x, y and z

    @property
    def pointwise(self) -> bool:
        return bool(self.args) and self.op not in PRIMITIVES

    def __add__(self, other: Node | float) -> Node:
        if isinstance(other, Node):
            return add(self, other)
        return NotImplemented if isinstance(other, np.ndarray) else add(self, as_node(other))

    def __mul__(self, other: Node | float) -> Node:
        if isinstance(other, Node):
            return multiply(self, other)
        return NotImplemented if isinstance(other, np.ndarray) else multiply(self, as_node(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Node:
        return self * -1

    def __sub__(self, other: Node | float) -> Node:
        return self + -other

    def __rsub__(self, other: Node | float) -> Node:
        return -self + other

    def __truediv__(self, other: Node | float) -> Node:
        return self * other**-1.0

    def __rtruediv__(self, other: Node | float) -> Node:
        return self**-1 * other

    def __pow__(self, exponent: Node | float) -> Node:
        return power(self, as_node(exponent))


# A node takes its entry out when it goes. A `WeakValueDictionary` would do that too, at several times the cost.
_interned: dict[tuple, weakref.ref[Node]] = {}


@functools.cache
def _stable_hash(*names: Any) -> int:
    """Return a hash that, unlike hash(), is the same in every process."""
    return zlib.crc32(repr(names).encode())


def _intern(op: str, args: tuple[Node, ...], value: Any = None, place: Place | None = None) -> Node:
    """Return the one node with this operation, value and arguments (hash consing)."""
    identity = (op, value, *map(id, args))
    known = _interned.get(identity)
    if known is not None and (node := known()) is not None:
        return node
    highest_place, level, keys = Place.UNIFORM, Level.GEOMETRY, [_stable_hash(op, value if args else None)]
    for arg in args:
        highest_place = arg.place if arg.place > highest_place else highest_place
        level = arg.level if arg.level > level else level
        keys.append(arg.key)
    # Numbers stay out of the key, so that changing a parameter does not reorder a kernel.
    node = Node(op, args, value, highest_place if place is None else place, level, hash(tuple(keys)) if args else 0)
    _interned[identity] = weakref.ref(node, functools.partial(_interned.pop, identity))
    return node


def as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else _intern("number", (), float(value), Place.UNIFORM)


ZERO, ONE = as_node(0), as_node(1)


def leaf(read: Callable[[Any], Any], place: Place, level: Level, label: str) -> Node:
    """Return an input, whose values on a grid are `read(grid)`."""
    return Node("input", (), read, place, level, zlib.crc32(label.encode(errors="replace")))


def mark(node: Node, meaning: object, derivative_rule: Callable[[int], Node]) -> Node:
    """Return `node` with a meaning attached. Calculus treats the result as one variable with the given derivative."""
    marked = Node("mark", (node,), meaning, node.place, node.level, hash((1, node.key)))
    marked.derivative_rule = derivative_rule
    return marked


def marked_like(old: Node, formula: Node, meaning: object = None) -> Node:
    """Mark `formula` as another discrete form of `old`, with its calculus and, unless one is given, its meaning."""
    assert old.derivative_rule is not None
    marked = mark(formula, meaning or old.value, old.derivative_rule)
    marked.face_rule = old.face_rule
    return marked


def in_role(node: Node, role: Role) -> Node:
    """Return `node`, marked so that later passes can find it."""
    return node if node.op == "number" else _intern("mark", (node,), role)


# Arithmetic


def _factor(node: Node) -> tuple[float, Node]:
    """Split a node into a numerical coefficient and the rest."""
    if node.op == "number":
        return node.value, ONE
    if node.op == "multiply" and node.args[0].op == "number":
        return node.args[0].value, node.args[1]
    return 1.0, node


def _scale(factor: float, node: Node) -> Node:
    if factor == 0 or node is ONE:
        return as_node(factor)
    return node if factor == 1 else _intern("multiply", (as_node(factor), node))


def _commute(op: str, a: Node, b: Node) -> Node:
    return _intern(op, (a, b) if a.key <= b.key else (b, a))


def add(a: Node, b: Node) -> Node:
    if a is ZERO:
        return b
    if b is ZERO:
        return a
    (p, x), (q, y) = _factor(a), _factor(b)
    if x is y:
        return _scale(p + q, x)
    if b.needs_integral and not a.needs_integral:
        return add(b, a)
    if x.op == "add" and not b.needs_integral and x.args[0].needs_integral != x.args[1].needs_integral:
        # Terms that need no integral are summed first, so that a kernel keeps one array while it waits for one.
        early, late = sorted(x.args, key=lambda term: term.needs_integral)
        return _commute("add", late * p, early * p + b)
    if p == q:
        return _scale(p, _commute("add", x, y))
    return _commute("add", a, b)


def multiply(a: Node, b: Node) -> Node:
    """Return a b. Numbers are gathered in front, unless that could overflow or underflow."""
    if a is ZERO or b is ZERO:
        return ZERO
    if b.op == "number":
        a, b = b, a
    if a is ONE:
        return b
    (p, x), (q, y) = _factor(a), _factor(b)
    magnitude = abs(math.frexp(p)[1] + math.frexp(q)[1])  # |log₂ p q|, nearly
    if a.op == "number":
        return _scale(p * q, y) if magnitude < _RANGE_OF_DOUBLES or b.op == "number" else _scale(p, b)
    if magnitude < _RANGE_OF_COEFFICIENTS:
        return _scale(p * q, _commute("multiply", x, y))
    return _commute("multiply", a, b)


def power(base: Node, exponent: Node) -> Node:
    """Return base**exponent. Only whole powers become products: for others, the product rule would divide by √0."""
    if base.op == "number" or exponent.op != "number":
        return apply("power", base, exponent)
    p = exponent.value
    if p == 0.5:
        return apply("sqrt", base)
    if not p.is_integer() or abs(p) > LONGEST_PRODUCT:
        return apply("power", base, exponent)
    if p < 0:  # (1/x)ⁿ, because the derivative of 1/xⁿ would pass through x⁻²ⁿ
        return apply("reciprocal", base) ** -p
    if p == 0:
        return ONE
    if p == 1:
        return base
    half = base ** (p // 2)
    return half * half * base ** (p % 2)


def finite_power(base: Node, exponent: Node | float) -> Node:
    """Return base**exponent, but 0 where that is infinite. `functions` says why derivatives need it."""
    exponent = as_node(exponent)
    if exponent.op == "number" and exponent.value >= 0:
        return power(base, exponent)
    return apply("finite_power", base, exponent)


def where(condition: Node, if_true: Node, if_false: Node) -> Node:
    """Choose between two formulas. Unlike a product with 0 or 1, this drops a NaN in the one that is not chosen."""
    if condition.op == "number":
        return if_true if condition.value else if_false
    return if_true if if_true is if_false else _intern("where", (condition, if_true, if_false))


def _finite(x: Any) -> Any:
    return np.where(np.isinf(x), 0.0, x)


def _zero_or_one(test: np.ufunc) -> Callable[..., Any]:
    return lambda *args: test(*args).astype(float)


TESTS = ("less", "less_equal", "greater", "greater_equal", "logical_and", "logical_or", "logical_not")
_OWN_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _zero_or_one(getattr(np, name)) for name in TESTS},
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
    "finite": _finite,
    "finite_power": lambda x, y: _finite(np.power(x, y)),
    "finite_log": lambda x: _finite(np.log(np.abs(x))),
}


def numpy_function(op: str) -> Callable[..., Any]:
    """Return the function that computes a pointwise operation on numbers and arrays."""
    return _OWN_FUNCTIONS.get(op) or getattr(np, op)


def apply(op: str, *args: Node) -> Node:
    """Apply a pointwise function, given by its name in `functions.FUNCTIONS`."""
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return as_node(numpy_function(op)(*(arg.value for arg in args)))
    return _intern(op, args)


# Primitives. ν = ±1 is the outward direction of a face, along the axis that it crosses. The lift is the adjoint of
# `on_faces` under the quadrature: it turns values on a face into the source in the volume that has their effect.


def _spread(node: Node, place: Place) -> Node:
    return node if node.place == place else _intern("spread", (node,), int(place), place)


def _primitive(op: str, place: Place, *args: Node, axis: int | None = None) -> Node:
    if all(arg.op == "spread" and arg.args[0] is ZERO for arg in args):
        return ZERO
    return _intern(op, args, axis, place)


def diff(volume: Node, correction: Node, axis: int) -> Node:
    """Return ∂ volume + lift(ν correction), along one axis."""
    return _primitive("diff", Place.VOLUME, _spread(volume, Place.VOLUME), _spread(correction, Place.FACE), axis=axis)


def lift(*by_axis: Node) -> Node:
    """Return lift(ν ·) of one formula for each axis, from the two faces that this axis crosses."""
    return _primitive("lift", Place.VOLUME, *(_spread(face, Place.FACE) for face in by_axis))


def on_faces(volume: Node) -> Node:
    """Return the trace: the values on a region's faces, from inside it."""
    return _primitive("on_faces", Place.FACE, _spread(volume, Place.VOLUME))


def derivative_across(volume: Node) -> Node:
    """Return, on each face, the derivative by the coordinate that crosses it."""
    return _primitive("derivative_across", Place.FACE, _spread(volume, Place.VOLUME))


def derivative_along(face: Node, tangent: int) -> Node:
    """Return, on each face, the derivative by one of the coordinates that run along it: 0 for the first."""
    return _primitive("derivative_along", Place.FACE, _spread(face, Place.FACE), axis=tangent)


def average_near_faces(volume: Node) -> Node:
    """Average with positive weights that peak at each face. Unlike `on_faces`, this keeps a coefficient positive."""
    return _primitive("average_near_faces", Place.FACE, _spread(volume, Place.VOLUME))


def lift_on_faces(face: Node, axis: int) -> Node:
    """Return on_faces(lift(ν face)) for the lift along one axis, without a pass over the volume."""
    return _primitive("lift_on_faces", Place.FACE, _spread(face, Place.FACE), axis=axis)


def mean(face: Node) -> Node:
    """Return the mean of the values on the two sides of each edge."""
    return _primitive("mean", Place.FACE, _spread(face, Place.FACE))


def integ(volume: Node) -> Node:
    """Return the integral over all regions, by their coordinates."""
    return _primitive("integ", Place.UNIFORM, _spread(volume, Place.VOLUME))


# Walking and rewriting

_SIMPLIFYING: dict[str, Callable[..., Node]] = {"add": add, "multiply": multiply, "power": power, "where": where}


def rebuild(node: Node, args: list[Node]) -> Node:
    """Return the same operation on other arguments."""
    if tuple(args) == node.args:  # Nodes are equal only if they are the same.
        return node
    if isinstance(node.value, Role):
        return in_role(args[0], node.value)
    if node.op in ("mark", "spread"):  # a mark's meaning no longer holds, and a primitive spreads what it needs
        return args[0]
    if node.op in PRIMITIVES:
        placed = [_spread(new, old.place) for new, old in zip(args, node.args)]
        return _primitive(node.op, node.place, *placed, axis=node.value)
    if node.op in _SIMPLIFYING:
        return _SIMPLIFYING[node.op](*args)
    return apply(node.op, *args)


def walk(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """List the nodes under `roots`, each after its arguments, without looking inside those where `stop` holds."""
    order: list[Node] = []
    seen: set[Node] = set()
    # Graphs are too deep for recursion. Each entry is a node and those of its arguments that are still to visit.
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        parent, remaining = stack[-1]
        for node in remaining:
            if node in seen:
                continue
            seen.add(node)
            if node.args and not (stop and stop(node)):
                stack.append((node, iter(node.args)))
                break
            order.append(node)
        else:
            stack.pop()
            if parent is not None:
                order.append(parent)
    return order


class Substitution:
    """Replaces some nodes in any formulas that it is called with. Marks keep their meanings and their calculus.

    With `within_marks` false, marked nodes count as variables, and are left as they are.
    """

    def __init__(self, replacements: Mapping[Node, Node], within_marks: bool = True):
        self._new, self._within_marks = dict(replacements), within_marks

    def __call__(self, roots: Iterable[Node]) -> list[Node]:
        roots, new = list(roots), self._new

        def stop(node: Node) -> bool:
            return node in new or self._is_kept(node)

        for node in walk(roots, stop):
            if node not in new:
                new[node] = node if stop(node) else self._rebuilt(node, [new[arg] for arg in node.args])
        return [new[root] for root in roots]

    def _is_kept(self, node: Node) -> bool:
        """Return whether nothing is to be replaced within this node."""
        return node.op == "mark" and not self._within_marks

    def _rebuilt(self, old: Node, args: list[Node]) -> Node:
        new, derivative_rule, face_rule = rebuild(old, args), old.derivative_rule, old.face_rule
        if old.op != "mark" or new is old or derivative_rule is None or new.place != old.place:
            return new
        marked = mark(new, old.value, lambda axis: self([derivative_rule(axis)])[0])
        if face_rule:
            marked.face_rule = lambda: self([face_rule()])[0]
        return marked


class OutsideIntegrals(Substitution):
    """A substitution that leaves integrals as they are."""

    def _is_kept(self, node: Node) -> bool:
        return node.op == "integ"


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node], within_marks: bool = True) -> list[Node]:
    """Return `roots` after one `Substitution`."""
    return Substitution(replacements, within_marks)(roots)


def without_marks(roots: Iterable[Node]) -> list[Node]:
    """Return `roots` with every mark replaced by the formula that it marks."""
    roots, new = list(roots), dict[Node, Node]()
    for node in walk(roots):
        args = [new[arg] for arg in node.args]
        new[node] = args[0] if node.op == "mark" else rebuild(node, args)
    return [new[root] for root in roots]
