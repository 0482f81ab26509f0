"""Find formulas that are equal, or zero, by algebra alone.

Each is evaluated exactly, at one random point, in the integers modulo a large prime; whatever is not a rational
operation counts as a variable. Unequal formulas agree there with a probability near 10⁻³⁰ (Schwartz-Zippel).
This is what cancels the mixed second derivatives in the linearised Ricci-DeTurck flow.
"""

import math
import random
from collections.abc import Sequence

from .graph import ZERO, Level, Node, Place, rebuild, walk

# The first 38 digits of π. A prime close to a power of 2 or of 10 would make some floating-point numbers equal.
PRIME = 31415926535897932384626433832795028841


def merge_equal(roots: Sequence[Node]) -> list[Node]:
    """`roots`, with every formula in them replaced by the first that equals it."""
    generator = random.Random(0)
    residues: dict[Node, int] = {}
    merged: dict[Node, Node] = {}
    first_with: dict[tuple[int, Place, Level], Node] = {}
    for node in walk(roots):
        residue = residues[node] = _residue(node, [residues[arg] for arg in node.args], generator) % PRIME
        identity = (residue, node.place, node.level)
        if identity not in first_with:
            first_with[identity] = ZERO if residue == 0 else rebuild(node, [merged[arg] for arg in node.args])
        merged[node] = first_with[identity]
    return [merged[root] for root in roots]


def _residue(node: Node, args: list[int], generator: random.Random) -> int:
    if node.op == "add":
        return args[0] + args[1]
    if node.op == "multiply":
        return args[0] * args[1]
    if node.op == "reciprocal" and args[0] != 0:
        return pow(args[0], -1, PRIME)
    if node.op == "number" and math.isfinite(node.value):
        numerator, denominator = node.value.as_integer_ratio()
        return numerator * pow(denominator, -1, PRIME)
    return generator.randrange(PRIME)
