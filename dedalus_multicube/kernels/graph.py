"""The graph of scalar formulas to which every tensor expression is reduced.

Equal formulas are one object, so common subexpressions are shared as they are built. A node's form depends
only on how it was written, never on memory addresses: every rank and every run gets the same graph.
"""

from __future__ import annotations

import functools
import math
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from typing import Any

import numpy as np


class Place(IntEnum):
    """Where a node has values."""

    UNIFORM = 0  # one number for the whole surface
    VOLUME = 1  # (regions, x, y)
    FACE = 2  # (regions, 4 faces, points along the face)


class Level(IntEnum):
    """How often a node's values change. A program computes the slower levels ahead of its loop."""

    GEOMETRY = 0
    STATE = 1
    INCREMENT = 2


# Linear operations that couple grid points. `regions.Grid` defines them, and `primitives.c` repeats them.
PRIMITIVES = frozenset({"diff", "lift", "trace", "rim", "along", "mean", "integ"})

# Both are powers of two. (p x)(q y) is built as (p q)(x y) only while p q is within 2^±160, about 10^±48.
# Then x y has room in a double whenever the product is within 10^±250.
_RANGE_OF_DOUBLES = 1020
_RANGE_OF_FACTORS = 160
# The highest power that is written out as products. Its round-off grows with the exponent.
LONGEST_PRODUCT = 64


class Node:
    """One operation and its arguments. `slope(axis)`, where set, replaces the chain rule."""

    __slots__ = ("op", "args", "value", "place", "level", "key", "waits", "slope", "slopes", "__weakref__")

    def __init__(self, op: str, args: tuple[Node, ...], value: Any, place: Place, level: Level, key: int):
        self.op, self.args, self.value = op, args, value
        self.place, self.level, self.key = place, level, key
        self.waits: bool = op == "integ" or any([arg.waits for arg in args])  # for a sum over all ranks
        self.slope: Callable[[int], Node] | None = None
        self.slopes: list[Node | None] = [None, None]

    @property
    def pointwise(self) -> bool:
        return bool(self.args) and self.op not in PRIMITIVES

    def __add__(self, other: Any) -> Node:
        return NotImplemented if isinstance(other, np.ndarray) else add(self, as_node(other))

    def __mul__(self, other: Any) -> Node:
        return NotImplemented if isinstance(other, np.ndarray) else multiply(self, as_node(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Node:
        return self * -1

    def __sub__(self, other: Any) -> Node:
        return self + -other

    def __rsub__(self, other: Any) -> Node:
        return -self + other

    def __truediv__(self, other: Any) -> Node:
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> Node:
        return self**-1 * other

    def __pow__(self, exponent: Any) -> Node:
        return power(self, as_node(exponent))


_interned: weakref.WeakValueDictionary[tuple, Node] = weakref.WeakValueDictionary()


@functools.cache
def _label(*names: Any) -> int:
    """Unlike hash(), the same in every process."""
    return zlib.crc32(repr(names).encode())


def _intern(op: str, args: tuple[Node, ...], value: Any = None, place: Place | None = None) -> Node:
    identity = (op, value, *map(id, args))
    node = _interned.get(identity)
    if node is None:
        if place is None:
            place = max([arg.place for arg in args])
        level = max([arg.level for arg in args], default=Level.GEOMETRY)
        # Numbers stay out of the key, so that changing a parameter does not reorder a kernel.
        key = hash((_label(op, value), *[arg.key for arg in args])) if args else 0
        node = _interned[identity] = Node(op, args, value, place, level, key)
    return node


def as_node(value: Any) -> Node:
    return value if isinstance(value, Node) else _intern("number", (), float(value), Place.UNIFORM)


ZERO, ONE = as_node(0), as_node(1)


def leaf(read: Callable[[Any], Any], place: Place, level: Level, label: str) -> Node:
    """An input, whose values on a grid are `read(grid)`."""
    return Node("input", (), read, place, level, zlib.crc32(label.encode(errors="replace")))


def mark(node: Node, meaning: Any, slope: Callable[[int], Node]) -> Node:
    """`node` under a name of its own, which calculus treats as one variable with the given derivative."""
    marked = Node("mark", (node,), meaning, node.place, node.level, hash((1, node.key)))
    marked.slope = slope
    return marked


def _factor(node: Node) -> tuple[float, Node]:
    """Split off a numerical factor."""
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
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    (p, x), (q, y) = _factor(a), _factor(b)
    if x is y:
        return _scale(p + q, x)
    if b.waits and not a.waits:
        return add(b, a)
    if x.op == "add" and not b.waits and x.args[0].waits != x.args[1].waits:
        # Terms that need no integral are summed first, so that a kernel keeps one array while it waits.
        early, late = sorted(x.args, key=lambda term: term.waits)
        return _commute("add", late * p, early * p + b)
    return _scale(p, _commute("add", x, y)) if p == q else _commute("add", a, b)


def multiply(a: Node, b: Node) -> Node:
    """Numerical factors are gathered in front, unless that could overflow or underflow."""
    if a is ZERO or b is ZERO:
        return ZERO
    if b.op == "number":
        a, b = b, a
    (p, x), (q, y) = _factor(a), _factor(b)
    magnitude = abs(math.frexp(p)[1] + math.frexp(q)[1])  # |log₂ p q|, nearly
    if a.op == "number":
        return _scale(p * q, y) if magnitude < _RANGE_OF_DOUBLES or b.op == "number" else _scale(p, b)
    if magnitude < _RANGE_OF_FACTORS:
        return _scale(p * q, _commute("multiply", x, y))
    return _commute("multiply", a, b)


def power(base: Node, exponent: Node) -> Node:
    """Whole powers become products. Others stay, since the product rule would divide by a root of zero."""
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
    """base**exponent, but 0 where that is infinite. `functions` says why derivatives need it."""
    exponent = as_node(exponent)
    if exponent.op == "number" and exponent.value >= 0:
        return power(base, exponent)
    return apply("finite_power", base, exponent)


def _finite(x: Any) -> Any:
    return np.where(np.isinf(x), 0.0, x)


_OWN_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "finite": _finite,
    "finite_power": lambda x, y: _finite(np.power(x, y)),
    "finite_log": lambda x: _finite(np.log(np.abs(x))),
}


def numpy_function(op: str) -> Callable[..., Any]:
    """What computes a pointwise operation on numbers and arrays."""
    return _OWN_FUNCTIONS.get(op) or getattr(np, op)


def apply(op: str, *args: Node) -> Node:
    """A pointwise function, by its name in `functions.FUNCTIONS`."""
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return as_node(numpy_function(op)(*(arg.value for arg in args)))
    return _intern(op, args)


def _primitive(op: str, place: Place, value: Any, *args: tuple[Node, Place]) -> Node:
    if all(arg is ZERO or (arg.op == "spread" and arg.args[0] is ZERO) for arg, _ in args):
        return ZERO
    spread = (arg if arg.place == at else _intern("spread", (arg,), int(at), at) for arg, at in args)
    return _intern(op, tuple(spread), value, place)


def diff(volume: Node, correction: Node, axis: int) -> Node:
    """∂ volume + lift(ν correction) along one axis, ν = ±1 being the outward direction."""
    return _primitive("diff", Place.VOLUME, axis, (volume, Place.VOLUME), (correction, Place.FACE))


def lift(x_faces: Node, y_faces: Node) -> Node:
    """lift(ν ·) of one formula on the faces ±x and of another on the faces ±y."""
    return _primitive("lift", Place.VOLUME, None, (x_faces, Place.FACE), (y_faces, Place.FACE))


def trace(volume: Node, kind: str = "value") -> Node:
    """On each face: the `value`, the coordinate derivative `across` it, or a positive average `near` it."""
    return _primitive("trace", Place.FACE, kind, (volume, Place.VOLUME))


def rim(face: Node, axis: int) -> Node:
    """trace(lift(ν face)) for the lift along one axis, without a pass over the volume."""
    return _primitive("rim", Place.FACE, axis, (face, Place.FACE))


def along(face: Node) -> Node:
    """The coordinate derivative along each face."""
    return _primitive("along", Place.FACE, None, (face, Place.FACE))


def mean(face: Node) -> Node:
    """The mean of the values on the two sides of each edge."""
    return _primitive("mean", Place.FACE, None, (face, Place.FACE))


def integ(volume: Node) -> Node:
    """∫ volume dx dy over all regions."""
    return _primitive("integ", Place.UNIFORM, None, (volume, Place.VOLUME))


def rebuild(node: Node, args: list[Node]) -> Node:
    """The same operation on other arguments."""
    if all(new is old for new, old in zip(args, node.args)):
        return node
    if node.op in ("mark", "spread"):
        return args[0]
    if node.op in PRIMITIVES:
        return _primitive(node.op, node.place, node.value, *zip(args, (old.place for old in node.args)))
    simplify = {"add": add, "multiply": multiply, "power": power}.get(node.op)
    return simplify(*args) if simplify else apply(node.op, *args)


def walk(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """The nodes under `roots`, each after its arguments, without looking inside those where `stop` holds."""
    order, seen = [], set()
    stack: list[tuple[Any, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                if node.args and not (stop and stop(node)):
                    stack.append((node, iter(node.args)))
                    break
                order.append(node)
        else:
            order.append(stack.pop()[0])
    return order[:-1]


def substitute(roots: Iterable[Node], replacements: dict[Node, Node], marks: bool = True) -> list[Node]:
    """`roots` with some nodes replaced; inside marked nodes too unless `marks` is false."""

    def stop(node: Node) -> bool:
        return node in replacements or (node.op == "mark" and not marks)

    roots, new = list(roots), dict(replacements)
    for node in walk(roots, stop):
        if node not in new:
            new[node] = node if stop(node) else rebuild(node, [new[arg] for arg in node.args])
    return [new[root] for root in roots]
