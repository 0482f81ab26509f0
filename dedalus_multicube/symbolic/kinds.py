"""Whether operands and their domain are of the kinds that an operation needs, and what to say if not."""

from collections.abc import Iterable
from typing import Any, Protocol

from ..errors import EquationError
from ..regions.discretisation import Discretisation


class Tensor(Protocol):
    domain: Any
    indices: str

    @property
    def is_zero(self) -> bool: ...


def common_domain(operands: Iterable[Tensor]) -> Any:
    """The domain on which they all live, or None if they are plain numbers."""
    placed = [operand for operand in operands if operand.domain is not None]
    for operand in placed[1:]:
        if operand.domain is not placed[0].domain:
            raise EquationError(f"{placed[0]} and {operand} live on different domains. Build both on one.")
    return placed[0].domain if placed else None


def describe(operand: Tensor) -> str:
    """Its kind, in words."""
    if not operand.indices:
        return "zero" if operand.is_zero else "a scalar"
    words = ", ".join({"u": "upper", "d": "lower"}[kind] for kind in operand.indices)
    if len(operand.indices) == 1:
        return f"a tensor with one {words} index"
    return f"a tensor with the indices ({words})"


def require_alike(a: Tensor, b: Tensor, first: str, second: str) -> None:
    """`first` and `second` are their names in the message."""
    if a.indices != b.indices and not (a.is_zero or b.is_zero):
        if len(a.indices) == len(b.indices):
            fix = "Move an index first, with raise_index(...) or lower_index(...)."
        else:
            fix = "Contract it first, for example with div(...), trace(...) or v @ grad(u)."
        raise EquationError(f"{first} is {describe(a)} and {second} is {describe(b)}.\n{fix}")


def require_boundary(domain: Discretisation, what: str) -> None:
    if not domain.has_boundary:
        raise EquationError(
            f"{what} needs a boundary, and {domain.manifold.name or 'this surface'} is closed.\n"
            "A closed surface takes no conditions: drop it, or use a surface such as dm.shapes.disk()."
        )


def require_curvature(domain: Discretisation, what: str) -> None:
    if not domain.reference.has_curvature:
        raise EquationError(
            f'{what} needs the curvature of the surface, but with reference="{domain.reference.name}" that sits '
            'on edges and corners, where it is infinite. Use reference="smooth" or a smooth shape.'
        )
