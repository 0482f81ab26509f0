"""Expressions as scripts use them: Python's operators and numpy's functions lead to the rules in `arithmetic`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from numbers import Number, Real
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from ..coupling.faces import reference_metric
from ..errors import EquationError, InputError
from ..topology.cell import SQUARE
from ..topology.subdomains import Faces, Subdomain
from . import arithmetic, placeholders, points
from .evaluation import Evaluable
from .expression import ComplexPair, Expression, as_expression, derived_from, is_complex, renamed
from .from_dedalus import USE_OUR_OPERATORS, instead_of
from .kinds import describe, require_boundary
from .locations import between_curves
from .numpy_functions import OPERATORS, SPECIAL_UFUNCS, UFUNCS, clip, refusal, require_meaningful

Function = TypeVar("Function", bound=Callable[..., Any])


def as_operand(value: object) -> Operand:
    """Return an operand as it is, and a number or a plain `Expression` as an operand. Refuse anything else."""
    T = as_expression(value)
    if isinstance(T, Operand):
        return T
    nodes = ComplexPair(*map(as_operand, T.real_parts)) if is_complex(T) else T.nodes
    operand = Operand(T.domain, nodes, T.indices, T.name, T.uniform)
    operand.part, operand.boundary = T.part, T.boundary
    return operand


def _on_parts_of(result: object, arguments: Sequence[object]) -> object:
    """Confine an operator's result, or each of a tuple, to the parts on which its arguments live.

    Its formulas alone may not show those, as in grad(X + k*S) with the number k = 0.
    """
    if isinstance(result, tuple):
        return tuple(_on_parts_of(each, arguments) for each in result)
    on_parts = [each for each in arguments if isinstance(each, Expression) and each.part]
    if not (on_parts and isinstance(result, Expression)) or result.uniform or result.boundary or is_complex(result):
        return result
    confined = derived_from([result, *on_parts], result.nodes, result.indices, result.name)
    return result if confined.part == result.part else confined


def linear_in(count: int | None) -> Callable[[Function], Function]:
    """Extend a function of real operands to complex ones, if it is linear in each of its first `count` arguments.

    A `count` of None means all of its positional arguments.
    """

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def extended(*arguments: object, **options: object) -> Operand | tuple[Operand, ...]:
            linear = arguments[:count]
            others = arguments[len(linear) :]

            def of_real(*real: object) -> object:
                return _on_parts_of(function(*real, *others, **options), real)

            result = arithmetic.by_real_parts(of_real, *linear)
            return tuple(map(as_operand, result)) if isinstance(result, tuple) else as_operand(result)

        return cast(Function, extended)

    return decorate


@instead_of(
    {
        "dist": "Use domain.comm for the ranks, and domain.Field(...) for a new field.",
        "tensorsig": 'Use indices, which has a "u" or a "d" for each index.',
        "T": "Write dm.transpose(...).",
        "H": "Write np.conj(dm.transpose(...)).",
    }
)
class Operand(Evaluable):
    """A tensor expression on a domain. It follows the fields in it, and is computed only when its values are asked for.

    Operands and numbers combine with `+ - * / ** @`, `abs`, and numpy's pointwise functions. `*` is the tensor product,
    and `@` contracts the last index with the first, in the reference metric. Comparisons of scalars are 1 where they
    hold and 0 elsewhere, and `&`, `|` and `~` combine them.

    Attributes
    ----------
    domain : Domain
        The domain on which it lives.
    indices : str
        A "u" for each up index and a "d" for each down one.
    name : str
        Its name in equations, messages and output.
    """

    # Scripts read this as their `Domain`, which no type here can name. This package uses no more of it than
    # `Discretisation` and `FieldDomain` declare.
    domain: Any

    @property
    def real(self) -> Operand:
        """The real part, as an expression. A real expression is its own."""
        return as_operand(arithmetic.real(self))

    @property
    def imag(self) -> Operand:
        """The imaginary part, as a real expression. That of a real expression is 0."""
        return as_operand(arithmetic.imag(self))

    def conjugate(self) -> Operand:
        """Take the complex conjugate.

        Returns
        -------
        Operand
            An expression with the same indices. A real expression is returned itself.
        """
        return as_operand(arithmetic.conjugate(self))

    conj = conjugate

    @linear_in(1)
    def __call__(
        self,
        *arguments: object,
        boundary: object = None,
        point: object = None,
        region: object = None,
        **coordinates: object,
    ) -> Operand:
        """Take the value on a boundary, or that of a scalar at a point. Finding a point in space is collective.

        Parameters
        ----------
        *arguments
            Refused, since they would not say what they are.
        boundary : str or list of str
            One or more of `domain.boundaries` and `domain.curves`, or "all". On a part, they are its `boundaries`.
        point : sequence of float
            A position in space, as (X, Y) or (X, Y, Z), or as (W, X, Y, Z) on the three-sphere.
        region : int
            The region of a point that is given by its `coordinates`.
        **coordinates
            The `x` and `y` in that region, and `z` in a cube. Dedalus's `u(x=0)` is refused, since they are not global.

        Returns
        -------
        Operand
            On a boundary, an expression whose `integ` and `ave` go by arc length, and whose equation is a condition.
            At a point, a single number that follows the fields. Where regions meet, it is the mean of their values.

        Raises
        ------
        EquationError
            If the surface has no such boundary or point, or a tensor is taken at a point.

        Examples
        --------
        >>> outflow = dm.integ((domain.normal @ v)(boundary="right"))
        >>> probe = u(point=(0.5, 0.25))
        """
        called = self.name if self.name.isidentifier() else f"({self})"
        is_at_point = point is not None or region is not None
        is_on_boundary = boundary is not None
        letters = self.domain.cell.coordinates
        if arguments or is_at_point == is_on_boundary or coordinates.keys() - set(letters if is_at_point else ""):
            example = points.in_a_region(0, *(0.1, 0.2, 0.3)[: len(letters)])
            raise EquationError(
                f"{self} can be taken on a boundary, as in {called}(boundary='all'), or else at a point, as in "
                f"{called}(point=(X, Y)) or {called}({example}). domain.boundaries has the names."
            )
        if is_at_point:
            in_region = map(coordinates.get, letters)
            found = points.find_point(self.domain, point, region, *in_region, part=self.part, owner=self.name)
            return _value_at(self, found, f"{called}({found.arguments})")
        name = f"{called}(boundary={boundary!r})"
        require_boundary(self.domain, name)
        points.require_no_source(self.all_nodes)
        faces = _faces_of(self, boundary, name)
        result = Operand(self.domain, self.nodes * placeholders.restriction(faces), self.indices, name)
        result.part, result.boundary = self.part, placeholders.common_boundary([self.boundary, faces], self.part)
        return result

    # Arithmetic

    def __add__(self, other: object) -> Operand:
        return as_operand(arithmetic.add(self, other))

    def __radd__(self, other: object) -> Operand:
        return as_operand(arithmetic.add(other, self))

    def __sub__(self, other: object) -> Operand:
        return as_operand(arithmetic.subtract(self, other))

    def __rsub__(self, other: object) -> Operand:
        return as_operand(arithmetic.subtract(other, self))

    def __neg__(self) -> Operand:
        return as_operand(arithmetic.negative(self))

    def __pos__(self) -> Operand:
        return self

    def __mul__(self, other: object) -> Operand:
        return as_operand(arithmetic.multiply(self, other))

    def __rmul__(self, other: object) -> Operand:
        return as_operand(arithmetic.multiply(other, self))

    def __truediv__(self, other: object) -> Operand:
        return as_operand(arithmetic.divide(self, other))

    def __rtruediv__(self, other: object) -> Operand:
        return as_operand(arithmetic.divide(other, self))

    def __pow__(self, other: object) -> Operand:
        return as_operand(arithmetic.power(self, other))

    def __rpow__(self, other: object) -> Operand:
        return as_operand(other) ** self

    def __xor__(self, other: object) -> NoReturn:
        raise EquationError("^ is not a power in Python. Write ** instead.")

    def __matmul__(self, other: object) -> Operand:
        g = reference_metric(SQUARE if self.domain is None else self.domain.cell)  # A plain number will be refused.
        return as_operand(arithmetic.contract_ends(self, other, g))

    def __abs__(self) -> Operand:
        return _Modulus(self) if is_complex(self) and not self.indices else _apply("absolute", self)

    # Comparisons and logic

    def __lt__(self, other: object) -> Operand:
        return _apply("less", self, other, template="({} < {})")

    def __le__(self, other: object) -> Operand:
        return _apply("less_equal", self, other, template="({} <= {})")

    def __gt__(self, other: object) -> Operand:
        return _apply("greater", self, other, template="({} > {})")

    def __ge__(self, other: object) -> Operand:
        return _apply("greater_equal", self, other, template="({} >= {})")

    def __and__(self, other: object) -> Operand:
        return _apply("logical_and", self, other, template="({} & {})")

    def __or__(self, other: object) -> Operand:
        return _apply("logical_or", self, other, template="({} | {})")

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> Operand:
        return _apply("logical_not", self, template="~({})")

    def __bool__(self) -> NoReturn:
        raise EquationError(
            f'the expression {self} is neither true nor false. Test its values, f["g"] or float(f).\n'
            "Within an expression, write np.where(a < b, x, y), np.maximum(a, b), and (a < b) & (b < c)."
        )

    def __eq__(self, other: object) -> bool:
        """Return whether both are one object, so that fields can be looked up in lists and dictionaries."""
        if isinstance(other, Number | np.ndarray | np.generic):
            # Many of Dedalus's operators begin by comparing their argument with 0, so this stops them as well.
            raise EquationError(
                f"the expression {self} cannot be tested for equality with {other}. "
                f'Use <, <=, > or >=, or compare its values, f["g"] or float(f).\n{USE_OUR_OPERATORS}'
            )
        return self is other

    __hash__ = object.__hash__

    # numpy

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> Operand:
        """Apply one of numpy's pointwise functions."""
        name, operands = ufunc.__name__, [as_operand(value) for value in inputs]
        if method != "__call__" or options or name not in (*OPERATORS, *UFUNCS, *SPECIAL_UFUNCS):
            raise refusal(name if method == "__call__" else f"{name}.{method}")
        return OPERATORS[name](*operands) if name in OPERATORS else _apply(name, *operands)

    def __array_function__(self, function: Callable[..., Any], types: object, args: tuple, options: dict) -> Any:
        """Apply any other function of numpy. Most take an operand for one opaque number: see `numpy_functions`."""
        if function is np.where and (isinstance(args[0], Operand) or np.ndim(args[0]) == 0):
            if len(args) != 3:
                raise refusal("where")
            return as_operand(arithmetic.where(*args))
        if function is np.angle and len(args) == 1 and not options:
            return as_operand(renamed(arithmetic.apply("arctan2", self.imag, self.real), f"angle({self})"))
        if function is np.clip:
            return clip(*args, **options)
        operands = [value for value in (*args, *options.values()) if isinstance(value, Operand)]
        require_meaningful(
            function.__name__,
            tensors=sum(1 for operand in operands if operand.indices),
            uniform=all(operand.uniform for operand in operands or [self]),
        )
        # An array's version of this method runs numpy's own code, without asking the operands again.
        return np.empty(0).__array_function__(function, (np.ndarray,), args, options)


class _Modulus(Operand):
    """The modulus |z| of a complex scalar. Its even powers are kept as polynomials, which are smooth where z = 0."""

    def __init__(self, z: Operand):
        x, y = z.real_parts
        modulus = arithmetic.apply("hypot", x, y)
        super().__init__(modulus.domain, modulus.nodes, "", f"abs({z})", modulus.uniform)
        self._square = x * x + y * y

    def __pow__(self, other: object) -> Operand:
        if isinstance(other, Real) and float(other) % 2 == 0:
            return as_operand(renamed(self._square ** (float(other) / 2), f"{self}**{other}"))
        return super().__pow__(other)


def _faces_of(T: Operand, boundary: object, name: str) -> Faces:
    """Return the faces that a script's names stand for, as seen from the part on which T lives."""
    manifold = T.domain.manifold
    if T.boundary and T.boundary.joins_parts:
        raise EquationError(f"{T} is on the boundary between two parts already.\nLeave out the last (boundary=...).")
    try:
        faces = (T.part or T.domain.grid.subdomain).faces(boundary)
    except InputError as error:
        whereabouts = f" {T} lives on {T.part or 'the whole surface'}." * bool(manifold.parts)
        raise EquationError(f"{name} is not known.{whereabouts} {error}{_if_a_part_is_meant(T, boundary)}") from None
    if not faces.mask.any():
        raise EquationError(f"{name} needs a boundary, and {T} lives on a closed surface.\nDrop it.")
    return faces


def _if_a_part_is_meant(T: Operand, boundary: object) -> str:
    """Return a sentence on why a part's name is no boundary of T, or nothing for any other name."""
    parts = T.domain.manifold.parts
    if not (isinstance(boundary, str) and boundary in parts) or (T.part and boundary in T.part.boundaries):
        return ""
    if T.part and T.part.contains[parts[boundary]].any() and T.part != Subdomain.of_part(T.domain.manifold, boundary):
        return f" The part {boundary!r} overlaps {T.part}. To join two parts, define them so that they share no region."
    return " A part's name means the boundary with it, for what lives on a part beside it."


def _value_at(f: Operand, point: points.FoundPoint, name: str) -> Operand:
    """Return the single number that follows a real scalar at a point."""
    if f.indices:
        raise EquationError(
            f"only a scalar can be taken at a point, and {f} is {describe(f)}.\nContract it first, or take a "
            f"vector's components in space, as in cartesian(v)[0]({point.arguments})."
        )
    if placeholders.placeholders_in(f.all_nodes) or f.boundary:
        raise EquationError(
            f"{f} exists only on a boundary, and cannot be taken at a point.\nLeave out (boundary=...), and write "
            "normal or tangent as a vector from from_cartesian(...). The point itself may lie on the boundary."
        )
    value = points.value_at(f.nodes.item(), point.sites, between_curves(f.domain, f.part))
    return Operand(f.domain, value, "", name, uniform=True)


def _apply(function: str, *values: object, template: str | None = None) -> Operand:
    return as_operand(arithmetic.apply(function, *values, template=template))
