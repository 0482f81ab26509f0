"""What a tensor expression consists of: a domain, indices, a name, and a formula for each component."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from numbers import Complex, Real
from typing import NamedTuple, TypeVar, cast

import numpy as np
from dedalus.core.field import Operand as DedalusOperand

from ..errors import EquationError
from ..geometry import tensors
from ..geometry.collectable import collectable
from ..kernels.graph import ZERO, Node
from ..regions.discretisation import Discretisation
from ..topology.subdomains import Faces, Subdomain
from . import locations, placeholders
from .kinds import common_domain, may_have_boundary

# Names serve only messages. Without a limit, their length would double each time that a term is used twice.
_LONGEST_NAME = 200

Components = np.ndarray | Node | float
AnyExpression = TypeVar("AnyExpression", bound="Expression")


class ComplexPair(NamedTuple):
    """The two real expressions that a complex one holds in place of formulas of its own.

    The graph thus has real formulas only, and `conj` and `abs` are linearised like any other function.
    """

    real: Expression
    imaginary: Expression


class Expression:
    """A tensor on a domain, without operators. `operand.Operand` adds those.

    Attributes
    ----------
    domain : Domain or None
        The domain on which it lives. A plain number has none.
    indices : str
        A "u" for each up index and a "d" for each down one.
    name : str
        Its name in equations, messages and output.
    uniform : bool
        Whether it is one number for the whole surface.
    """

    _nodes = collectable[np.ndarray]()

    def __init__(
        self,
        domain: Discretisation | None,
        nodes: Components | ComplexPair,
        indices: str,
        name: str,
        uniform: bool = False,
    ):
        # Only a plain number has None, and whatever may be given one tests for it first.
        self.domain = cast(Discretisation, domain)
        self.indices, self.uniform = indices, uniform
        self.name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
        self._pair = nodes if isinstance(nodes, ComplexPair) else None
        if not isinstance(nodes, ComplexPair):
            self._nodes = tensors.tensor(nodes)

    def __repr__(self) -> str:
        return self.name

    @property
    def nodes(self) -> np.ndarray:
        """The formula of each component, for an operation that takes real arguments only.

        An operation that has a rule for complex ones works on `real_parts`. Any other is refused here, in one place.
        """
        if self._pair:
            raise EquationError(f"{self} is complex, and must be real here. Take its np.real, np.imag or abs.")
        return self._nodes

    @property
    def real_parts(self: AnyExpression) -> tuple[AnyExpression, ...]:
        """The expression itself if it is real. Otherwise its real and its imaginary part, each under its name."""
        return cast(tuple[AnyExpression, ...], self._pair or (self,))

    @property
    def all_nodes(self) -> list[Node]:
        """The formulas of the components of all `real_parts`, in one list."""
        return [node for part in self.real_parts for node in part.nodes.flat]

    @property
    def dtype(self) -> np.dtype:
        """The type of the values, which is float64 or complex128."""
        return np.dtype(complex if self._pair else float)

    @property
    def is_zero(self) -> bool:
        """Whether this is the plain number 0, which stands for a tensor of any kind."""
        return self.domain is None and self.all_nodes == [ZERO]

    @cached_property
    def part(self) -> Subdomain | None:
        """The regions in which it lives, or None if it lives everywhere, as a single number does."""
        may_have_one = self.domain is not None and self.domain.manifold.parts
        return locations.part_of(self.all_nodes) if may_have_one else None

    @cached_property
    def boundary(self) -> Faces | None:
        """The faces on which it is taken, or None if it has values all over its part."""
        may_have_one = self.domain is not None and may_have_boundary(self.domain)
        return placeholders.boundary_of(self.all_nodes, self.part) if may_have_one else None


def as_expression(value: object) -> Expression:
    """Return an expression as it is, and a finite number as an expression. Refuse anything else."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Expression):
        return value
    if isinstance(value, Real | np.bool_) and np.isfinite(float(value)):
        return Expression(None, float(value), "", f"{float(value):g}", uniform=True)
    if isinstance(value, np.ndarray):
        raise EquationError('an array cannot enter an expression. Put it in a field: f["g"] = array.')
    if isinstance(value, DedalusOperand):
        raise EquationError(f"{value} belongs to Dedalus. Make the field with domain.Field(...), not dist.Field(...).")
    if isinstance(value, Complex) and np.isfinite(z := complex(value)):
        name = f"{z.imag:g}j" if z.real == 0 else f"({z:g})"
        return from_real_parts(as_expression(z.real), as_expression(z.imag), name)
    fix = f" For a vector, write dm.from_cartesian(domain, {value!r})." if isinstance(value, tuple | list) else ""
    raise EquationError(f"{value!r} is neither a finite number nor a field or expression of a multicube domain.{fix}")


def is_complex(value: object) -> bool:
    """Return whether this is a complex expression, or a number whose imaginary part is not 0."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Expression):
        return value._pair is not None
    return isinstance(value, complex | np.complexfloating) and value.imag != 0


def derived_from(sources: Sequence[Expression], nodes: Components | ComplexPair, indices: str, name: str) -> Expression:
    """Return an expression with these formulas, which lives where all of its sources do."""
    result = Expression(common_domain(sources), nodes, indices, name, all(source.uniform for source in sources))
    # The location is passed on, because a factor 0 or a power 0 would take all signs of it out of the formulas.
    result.part, result.boundary = locations.common_location(sources)
    return result


def aligned(*sources: Expression) -> list[Expression]:
    """Return real expressions in a form in which they can be combined, although they live on two sides of an edge."""
    common_domain(sources)
    edges, results = locations.shared_edges(sources), list(sources)
    for number, T in enumerate(sources):
        if edges and not T.uniform:
            results[number] = Expression(T.domain, locations.on_both_sides(T, edges), T.indices, T.name)
            results[number].part, results[number].boundary = T.part, edges
    return results


def renamed(T: Expression, name: str) -> Expression:
    """Return the same tensor under another name."""
    if is_complex(T):
        return _complex(T.real_parts, name)
    return derived_from([T], T.nodes, T.indices, name)


def from_real_parts(real: Expression, imaginary: Expression, name: str) -> Expression:
    """Return real + i imaginary. It is real if the imaginary part cancels as it is written, as in z conj(z)."""
    if all(node is ZERO for node in imaginary.nodes.flat):
        return renamed(real, name)
    return _complex([real, imaginary], name)


def _complex(real_parts: Sequence[Expression], name: str) -> Expression:
    pair = ComplexPair(*(renamed(part, name) for part in real_parts))
    return derived_from(pair, pair, pair.real.indices, name)
