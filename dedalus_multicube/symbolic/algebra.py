"""Pointwise tensor algebra. `metric=None` means the domain's reference metric."""

from typing import Any

import numpy as np

from ..coupling.faces import ORIENTATION, reference_metric
from ..errors import EquationError
from ..geometry import tensors
from ..geometry.tensors import flipper
from .operand import Operand, as_operand, common_domain, contract_ends, describe


def resolve(call: str, operand: Any, metric: Operand | None) -> tuple[Any, Operand, np.ndarray]:
    """The domain, the operand and the metric's components for the operator `call`."""
    T = as_operand(operand)
    if metric is None:
        if T.domain is None:
            raise EquationError(f"{call}({T}) has only a number, so no domain. Add metric=domain.metric.")
        return T.domain, T, reference_metric()
    g = require_metric(metric)
    return common_domain([T, g]), T, g.nodes


def require_metric(metric: Any) -> Operand:
    g = as_operand(metric)
    if g.indices != "dd":
        raise EquationError(f"a metric has two lower indices, and {g} is {describe(g)}. Use domain.MetricField().")
    return g


def require_rank(call: str, T: Operand, least: int) -> None:
    if len(T.indices) < least:
        need = "an index" if least == 1 else f"{least} indices"
        raise EquationError(f"{call}(...) needs {need}, and {T} is {describe(T)}. grad(...) adds one.")


def dot(a: Any, b: Any, metric: Operand | None = None) -> Operand:
    """`a @ b` in any metric."""
    _, first, g = resolve("dot", a, metric)
    return contract_ends(first, as_operand(b), g)


def trace(operand: Any, metric: Operand | None = None) -> Operand:
    """Contract the first two indices."""
    domain, T, g = resolve("trace", operand, metric)
    require_rank("trace", T, 2)
    mixed = T.nodes if T.indices[0] != T.indices[1] else tensors.act(flipper(g, T.indices[0]), T.nodes, 0)
    return Operand(domain, mixed[0, 0] + mixed[1, 1], T.indices[2:], f"trace({T})")


def transpose(operand: Any) -> Operand:
    """Swap the first two indices."""
    T = as_operand(operand)
    require_rank("transpose", T, 2)
    return Operand(T.domain, T.nodes.swapaxes(0, 1), T.indices[1::-1] + T.indices[2:], f"transpose({T})")


def sym(operand: Any) -> Operand:
    """The part that is symmetric in the first two indices."""
    T = as_operand(operand)
    require_rank("sym", T, 2)
    return Operand(T.domain, ((T + transpose(T)) / 2).nodes, T.indices, f"sym({T})")


def inverse(operand: Any) -> Operand:
    """The inverse of a tensor with two indices: g^ij for g_ij."""
    T = as_operand(operand)
    if len(T.indices) != 2:
        raise EquationError(f"inverse(...) needs two indices, and {T} is {describe(T)}. For a scalar write 1/{T}.")
    return Operand(T.domain, tensors.inverse(T.nodes), tensors.dual(T.indices[::-1]), f"inverse({T})")


def _move(call: str, kind: str, operand: Any, index: int, metric: Operand | None) -> Operand:
    domain, T, g = resolve(call, operand, metric)
    if index not in range(len(T.indices)) or T.indices[index] != kind:
        raise EquationError(f"{call}(...) cannot move index {index} of {T}, which is {describe(T)}.")
    indices = T.indices[:index] + tensors.dual(kind) + T.indices[index + 1 :]
    return Operand(domain, tensors.act(flipper(g, kind), T.nodes, index), indices, f"{call}({T})")


def raise_index(operand: Any, index: int = 0, metric: Operand | None = None) -> Operand:
    return _move("raise_index", "d", operand, index, metric)


def lower_index(operand: Any, index: int = 0, metric: Operand | None = None) -> Operand:
    return _move("lower_index", "u", operand, index, metric)


def skew(operand: Any, metric: Operand | None = None) -> Operand:
    """Turn the first index anticlockwise by a right angle: (−v_y, v_x) in the plane, as in Dedalus."""
    domain, T, g = resolve("skew", operand, metric)
    require_rank("skew", T, 1)
    if not domain.manifold.orientable:
        raise EquationError(
            f"skew(...) needs a sense of rotation, and {domain.manifold.name} is not orientable. "
            "Solve on an orientable double cover, or write the equation without it."
        )
    turn = tensors.tensor([[0, -1], [1, 0]]) @ flipper(g, T.indices[0])
    density = tensors.determinant(g) ** (-0.5 if T.indices[0] == "u" else 0.5)
    return Operand(domain, tensors.act(turn * (ORIENTATION * density), T.nodes, 0), T.indices, f"skew({T})")


def einsum(subscripts: str, *operands: Any) -> Operand:
    """Products and contractions in numpy's notation. A repeated letter must be once up and once down."""
    factors = [as_operand(operand) for operand in operands]
    name = f"einsum({subscripts!r}, {', '.join(map(str, factors))})"
    inputs, arrow, output = "".join(subscripts.split()).partition("->")
    words = inputs.split(",")
    if len(words) != len(factors) or not all(c.isascii() and c.isalpha() for c in "".join(words) + output):
        raise EquationError(f'{name} needs one group of letters for each operand, as in "ij,j->i".')
    kinds: dict[str, str] = {}
    for word, factor in zip(words, factors):
        if len(word) != len(factor.indices):
            raise EquationError(f'{name} gives {factor} the letters "{word}", but it is {describe(factor)}.')
        for letter, kind in zip(word, factor.indices):
            kinds[letter] = kinds.get(letter, "") + kind
    free = sorted(letter for letter, used in kinds.items() if len(used) == 1)
    for letter, used in kinds.items():
        if used not in ("u", "d", "ud", "du"):
            raise EquationError(
                f"in {name}, {letter} must be once up and once down. Put a metric or its inverse between them."
            )
    output = output if arrow else "".join(free)
    if sorted(output) != free:
        raise EquationError(f'{name} must keep exactly the letters that appear once: "{"".join(free)}".')
    nodes = tensors.contract(f"{inputs}->{output}", *(factor.nodes for factor in factors))
    return Operand(common_domain(factors), nodes, "".join(kinds[letter] for letter in output), name)


def component(operand: Any, *index: int) -> Operand:
    """One component in each region's own coordinates, as a scalar. It jumps at faces, as coordinates do."""
    T = as_operand(operand)
    if len(index) != len(T.indices) or set(index) - {0, 1}:
        raise EquationError(f"{T} is {describe(T)}, so it has no component {index}. Give 0 or 1 for each index.")
    return Operand(T.domain, T.nodes[index], "", f"component({', '.join(map(str, (T, *index)))})")
