"""Pointwise tensor algebra. `metric=None` means the domain's reference metric."""

import numpy as np

from ..coupling.faces import ORIENTATION, reference_metric
from ..errors import EquationError
from ..geometry import tensors
from ..geometry.tensors import flipper
from ..regions.discretisation import Discretisation
from ..topology.cell import SQUARE
from .arithmetic import contract_ends
from .expression import aligned, derived_from
from .kinds import common_domain, describe
from .operand import Operand, as_operand, linear_in


def unpack_arguments(call: str, operand: object, metric: Operand | None) -> tuple[Discretisation, Operand, np.ndarray]:
    """Return the domain, the operand and the metric's components, for the operator that is named `call`."""
    T = as_operand(operand)
    if metric is None:
        if T.domain is None:
            raise EquationError(f"{call}({T}) has only a number, so no domain. Add metric=domain.metric.")
        return T.domain, T, reference_metric(T.domain.cell)
    g = require_metric(metric)
    domain = common_domain([T, g])
    if g.part is not None:  # The result lives only where the metric does.
        T = as_operand(derived_from([T, g], T.nodes, T.indices, T.name))
    return domain, T, g.nodes


def require_metric(metric: object) -> Operand:
    """Return the argument as an operand, if it has the two down indices of a metric."""
    if isinstance(metric, str) or isinstance(getattr(metric, "volume", None), float):
        raise EquationError(
            f"{metric!r} stands in the place of a metric, and operators take no part or domain.\nAn expression lives "
            "where its fields do. So use fields from domain.part(name), or multiply by domain.indicator(name). The "
            "mean over a part is integ(f*domain.indicator(name))/domain.part(name).volume."
        )
    g = as_operand(metric)
    if g.indices != "dd":
        raise EquationError(f"a metric has two lower indices, and {g} is {describe(g)}. Use domain.MetricField().")
    return g


def require_rank(call: str, T: Operand, least: int) -> None:
    """Refuse a tensor with fewer than `least` indices, for the operator that is named `call`."""
    if len(T.indices) < least:
        need = "an index" if least == 1 else f"{least} indices"
        raise EquationError(f"{call}(...) needs {need}, and {T} is {describe(T)}. grad(...) adds one.")


def require_orientable(call: str, domain: Discretisation) -> None:
    """Refuse a surface with only one side, for the operator that is named `call`."""
    if not domain.manifold.orientable:
        raise EquationError(
            f"{call}(...) needs a sense of rotation, and {domain.manifold.name} is not orientable. "
            "Solve on an orientable double cover, or write the equation without it."
        )


def dot(a: object, b: object, metric: Operand | None = None) -> Operand:
    """Contract the last index of one tensor with the first of another, as `a @ b` does, in any metric.

    Parameters
    ----------
    a, b : Operand
        Tensors with at least one index each.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        It has the remaining indices of `a`, and then those of `b`.
    """
    _, first, g = unpack_arguments("dot", a, metric)
    return as_operand(contract_ends(first, b, g))


def norm_squared(T: Operand) -> Operand:
    """Return |T|² for a real tensor: its full contraction with itself, in the reference metric."""
    products = T.nodes * tensors.flip(T.nodes, T.indices, reference_metric(T.domain.cell))
    return Operand(T.domain, np.sum(products), "", f"|{T}|**2", T.uniform)


@linear_in(1)
def trace(operand: object, metric: Operand | None = None) -> Operand:
    """Contract the first two indices.

    Parameters
    ----------
    operand : Operand
        A tensor with at least two indices.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        It has the remaining indices.
    """
    domain, T, g = unpack_arguments("trace", operand, metric)
    require_rank("trace", T, 2)
    return Operand(domain, tensors.trace(T.nodes, T.indices, g), T.indices[2:], f"trace({T})")


@linear_in(1)
def tracefree(operand: object, metric: Operand | None = None) -> Operand:
    """Take the part that has no trace over the first two indices.

    Parameters
    ----------
    operand : Operand
        A tensor with at least two indices.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        It has the operand's indices.
    """
    domain, T, g = unpack_arguments("tracefree", operand, metric)
    require_rank("tracefree", T, 2)
    return Operand(domain, tensors.tracefree(T.nodes, T.indices, g), T.indices, f"tracefree({T})")


@linear_in(1)
def transpose(operand: object) -> Operand:
    """Swap the first two indices.

    Parameters
    ----------
    operand : Operand
        A tensor with at least two indices.

    Returns
    -------
    Operand
        Each index stays up or down as it moves.
    """
    T = as_operand(operand)
    require_rank("transpose", T, 2)
    indices = T.indices[1] + T.indices[0] + T.indices[2:]
    return Operand(T.domain, T.nodes.swapaxes(0, 1), indices, f"transpose({T})")


@linear_in(1)
def sym(operand: object) -> Operand:
    """Take the part that is symmetric in the first two indices.

    Parameters
    ----------
    operand : Operand
        A tensor with at least two indices.

    Returns
    -------
    Operand
        The mean of the tensor and its transpose.
    """
    T = as_operand(operand)
    require_rank("sym", T, 2)
    return Operand(T.domain, ((T + transpose(T)) / 2).nodes, T.indices, f"sym({T})")


def inverse(operand: object) -> Operand:
    """Invert a tensor as a matrix, at each point.

    Parameters
    ----------
    operand : Operand
        A tensor with two indices.

    Returns
    -------
    Operand
        Its inverse, such as g^ij for g_ij.

    Raises
    ------
    EquationError
        If the operand does not have two indices.
    """
    T = as_operand(operand)
    if len(T.indices) != 2:
        raise EquationError(f"inverse(...) needs two indices, and {T} is {describe(T)}. For a scalar write 1/{T}.")
    return Operand(T.domain, tensors.inverse(T.nodes), tensors.dual(T.indices[::-1]), f"inverse({T})")


def _move(call: str, kind: str, operand: object, index: int, metric: Operand | None) -> Operand:
    """Raise or lower one index, which must now be of this `kind`."""
    domain, T, g = unpack_arguments(call, operand, metric)
    if index not in range(len(T.indices)) or T.indices[index] != kind:
        raise EquationError(f"{call}(...) cannot move index {index} of {T}, which is {describe(T)}.")
    indices = T.indices[:index] + tensors.dual(kind) + T.indices[index + 1 :]
    return Operand(domain, tensors.act(flipper(g, kind), T.nodes, index), indices, f"{call}({T})")


@linear_in(1)
def raise_index(operand: object, index: int = 0, metric: Operand | None = None) -> Operand:
    """Move one index up.

    Parameters
    ----------
    operand : Operand
        A tensor with a down index at that position.
    index : int, optional
        The position of the index, from 0.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        The tensor with that index up.

    Examples
    --------
    >>> force = -dm.raise_index(dm.grad(p))
    """
    return _move("raise_index", "d", operand, index, metric)


@linear_in(1)
def lower_index(operand: object, index: int = 0, metric: Operand | None = None) -> Operand:
    """Move one index down.

    Parameters
    ----------
    operand : Operand
        A tensor with an up index at that position.
    index : int, optional
        The position of the index, from 0.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        The tensor with that index down.
    """
    return _move("lower_index", "u", operand, index, metric)


@linear_in(1)
def skew(operand: object, metric: Operand | None = None) -> Operand:
    """Turn the first index anticlockwise by a right angle.

    Parameters
    ----------
    operand : Operand
        A tensor with at least one index.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        In the plane it is (−v_y, v_x), as in Dedalus.

    Raises
    ------
    EquationError
        If the operand is a scalar, or the domain is no orientable surface.
    """
    domain, T, g = unpack_arguments("skew", operand, metric)
    require_rank("skew", T, 1)
    if domain.cell != SQUARE:
        raise EquationError(
            f"skew(...) turns a vector within a surface, and {domain.manifold.name or 'this'} is a three-manifold.\n"
            "Write curl(...) for a flow without divergence, and cross(a, b) for a Coriolis or a Lorentz force."
        )
    require_orientable("skew", domain)
    # The Levi-Civita symbol, weighted with √det g, turns the index and moves it. The metric moves it back.
    turn = tensors.tensor([[0, -1], [1, 0]]) @ flipper(g, T.indices[0])
    density = tensors.determinant(g) ** (-0.5 if T.indices[0] == "u" else 0.5)
    return Operand(domain, tensors.act(turn * (ORIENTATION * density), T.nodes, 0), T.indices, f"skew({T})")


@linear_in(2)
def cross(a: object, b: object, metric: Operand | None = None) -> Operand:
    """Take the cross product, in the sense of rotation that `curl` has.

    Parameters
    ----------
    a, b : Operand
        Vectors or one-forms.
    metric : Operand, optional
        A metric with two down indices. By default it is the reference metric.

    Returns
    -------
    Operand
        On a three-manifold it is ε^ijk a_j b_k, with the index of `a`. On a surface it is the scalar `skew(a) @ b`.

    Raises
    ------
    EquationError
        If a factor does not have one index, or the manifold is not orientable.
    """
    domain, T, g = unpack_arguments("cross", a, metric)
    first, second = aligned(T, as_operand(b))
    for v in (first, second):
        if len(v.indices) != 1:
            raise EquationError(f"cross(...) needs two vectors, and {v} is {describe(v)}. Give each one index.")
    require_orientable("cross", domain)
    down = [v.nodes if v.indices == "d" else g @ v.nodes for v in (first, second)]
    epsilon = tensors.permutation_symbol(domain.cell) * (ORIENTATION * tensors.determinant(g) ** -0.5)
    product, index = epsilon @ down[1] @ down[0], "" if domain.cell == SQUARE else first.indices
    if index == "d":
        product = g @ product
    return as_operand(derived_from([first, second], product, index, f"cross({first}, {second})"))


@linear_in(None)
def einsum(subscripts: str, *operands: object) -> Operand:
    """Multiply and contract tensors, in the notation of `numpy.einsum`.

    Parameters
    ----------
    subscripts : str
        One letter for each index. A repeated letter must be once up and once down.
    *operands : Operand
        The factors.

    Returns
    -------
    Operand
        It has the indices that the subscripts leave.

    Raises
    ------
    EquationError
        If the subscripts do not fit the factors.

    Examples
    --------
    >>> traction = dm.einsum("ij,j->i", stress, velocity)
    """
    factors = [as_operand(operand) for operand in operands]
    name = f"einsum({subscripts!r}, {', '.join(map(str, factors))})"
    inputs, arrow, output = "".join(subscripts.split()).partition("->")
    words = inputs.split(",")
    if len(words) != len(factors) or not all(c.isascii() and c.isalpha() for c in "".join(words) + output):
        raise EquationError(f'{name} needs one group of letters for each operand, as in "ij,j->i".')
    free = _free_letters(name, words, factors)
    in_order = "".join(sorted(free))
    if not arrow:  # As in numpy, the free letters are then in alphabetical order.
        output = in_order
    if sorted(output) != sorted(free):
        raise EquationError(f'{name} must keep exactly the letters that appear once: "{in_order}".')
    sources = aligned(*factors)
    nodes = tensors.contract(f"{inputs}->{output}", *(factor.nodes for factor in sources))
    return as_operand(derived_from(sources, nodes, "".join(free[letter] for letter in output), name))


def _free_letters(name: str, words: list[str], factors: list[Operand]) -> dict[str, str]:
    """Return the letters of an einsum that are not summed over, each with its kind of index."""
    kinds: dict[str, str] = {}  # Each letter gets a "u" or a "d" for each time that it is used.
    for word, factor in zip(words, factors):
        if len(word) != len(factor.indices):
            raise EquationError(f'{name} gives {factor} the letters "{word}", but it is {describe(factor)}.')
        for letter, kind in zip(word, factor.indices):
            kinds[letter] = kinds.get(letter, "") + kind
    for letter, used in kinds.items():
        if used not in ("u", "d", "ud", "du"):
            raise EquationError(
                f"in {name}, {letter} must be once up and once down. Put a metric or its inverse between them."
            )
    return {letter: used for letter, used in kinds.items() if len(used) == 1}


@linear_in(1)
def component(operand: object, *index: int) -> Operand:
    """Take one component, in each region's own coordinates.

    Parameters
    ----------
    operand : Operand
        A tensor.
    *index : int
        For each of its indices, 0 for x, 1 for y, or on a cube 2 for z.

    Returns
    -------
    Operand
        A scalar. It jumps at the faces, as the coordinates do.

    Raises
    ------
    EquationError
        If the tensor has no such component.
    """
    T = as_operand(operand)
    axes = T.domain.cell.axes if T.indices else SQUARE.axes
    if len(index) != len(T.indices) or set(index) - set(axes):
        choice = " or ".join(map(str, axes))
        raise EquationError(f"{T} is {describe(T)}, so it has no component {index}. Give {choice} for each index.")
    return Operand(T.domain, T.nodes[index], "", f"component({', '.join(map(str, (T, *index)))})")
