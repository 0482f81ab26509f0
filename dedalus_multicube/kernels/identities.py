"""Find formulas that are equal, or zero, by algebra alone.

Each is evaluated exactly, at one random point, in the integers modulo a large prime; whatever is not a rational
operation counts as a variable. Unequal formulas agree there with a probability near 10⁻³⁰ (Schwartz-Zippel).
This is what cancels the mixed second derivatives in the linearised Ricci-DeTurck flow.
"""

import random
from collections.abc import Sequence

from .graph import ZERO, Node, rebuild, walk

# The first 38 digits of π. A prime close to a power of 2 or of 10 would make some floating-point numbers equal.
PRIME = 31415926535897932384626433832795028841


def merge_equal(roots: Sequence[Node]) -> list[Node]:
    draw = random.Random(0)
    value: dict[Node, int] = {}
    merged: dict[Node, Node] = {}
    first: dict[tuple, Node] = {}
    for node in walk(roots):
        args = [value[arg] for arg in node.args]
        if node.op == "add":
            v = args[0] + args[1]
        elif node.op == "multiply":
            v = args[0] * args[1]
        elif node.op == "reciprocal" and args[0]:
            v = pow(args[0], -1, PRIME)
        elif node.op == "number" and abs(node.value) < float("inf"):
            numerator, denominator = node.value.as_integer_ratio()
            v = numerator * pow(denominator, -1, PRIME)
        else:
            v = draw.randrange(PRIME)
        v = value[node] = v % PRIME
        identity = (v, node.place, node.level)
        if identity not in first:
            first[identity] = rebuild(node, [merged[arg] for arg in node.args]) if v else ZERO
        merged[node] = first[identity]
    return [merged[root] for root in roots]
