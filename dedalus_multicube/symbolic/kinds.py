"""Whether operands and their domain are of the kinds that an operation needs, and what to say if not."""

from collections.abc import Iterable
from typing import Protocol

from ..errors import EquationError
from ..regions.discretisation import Discretisation
from ..topology import Manifold


class Tensor(Protocol):
    """What these checks need to know of an expression."""

    domain: Discretisation
    indices: str

    @property
    def is_zero(self) -> bool: ...


def common_domain(operands: Iterable[Tensor]) -> Discretisation:
    """Return the domain on which they all live. Like the `domain` of each, it is None if all are plain numbers."""
    operands = list(operands)
    first, *others = [operand for operand in operands if operand.domain is not None] or operands
    for operand in others:
        if operand.domain is not first.domain:
            raise EquationError(f"{first} and {operand} live on different domains. Build both on one.")
    return first.domain


def describe(operand: Tensor) -> str:
    """Return the kind of a tensor in words, for a message."""
    if not operand.indices:
        return "zero" if operand.is_zero else "a scalar"
    words = ", ".join({"u": "upper", "d": "lower"}[kind] for kind in operand.indices)
    if len(operand.indices) == 1:
        return f"a tensor with one {words} index"
    return f"a tensor with the indices ({words})"


def require_alike(a: Tensor, b: Tensor, first: str, second: str) -> None:
    """Refuse two tensors with different indices, unless one is 0. `first` and `second` name them in the message."""
    if a.indices != b.indices and not (a.is_zero or b.is_zero):
        if len(a.indices) == len(b.indices):
            fix = "Move an index first, with raise_index(...) or lower_index(...)."
        else:
            fix = "Contract it first, for example with div(...), trace(...) or v @ grad(u)."
        raise EquationError(f"{first} is {describe(a)} and {second} is {describe(b)}.\n{fix}")


def may_have_boundary(domain: Discretisation) -> bool:
    """Return whether there are any faces on which a value can be taken: of the boundary, a curve or a part."""
    return domain.has_boundary or bool(domain.manifold.curves or domain.manifold.parts)


def require_boundary(domain: Discretisation, what: str) -> None:
    """Refuse a closed surface. `what` names the expression that needs a boundary."""
    if not isinstance(domain.manifold, Manifold):
        raise EquationError(
            f"{what} needs a boundary, and three-manifolds have none.\nDrop it. A gauge such as integ(u) = 0 fixes a "
            "free constant."
        )
    if not may_have_boundary(domain):
        raise EquationError(
            f"{what} needs a boundary, and {domain.manifold.name or 'this surface'} is closed.\n"
            "A closed surface takes no conditions: drop it, or use a surface such as dm.shapes.disk()."
        )


def require_curvature(domain: Discretisation, what: str) -> None:
    """Refuse a reference metric with kinks. `what` names the expression that needs a smooth one."""
    if not domain.reference.has_curvature:
        raise EquationError(
            f'{what} needs the curvature of the surface, but with reference="{domain.reference.name}" that sits '
            'on edges and corners, where it is infinite. Use reference="smooth" or a smooth shape.'
        )
