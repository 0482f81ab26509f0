"""The values of an expression: on the grid, on a boundary, at points, or as a single number."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from ..coupling.open_faces import on_boundary
from ..coupling.subdomains import cut
from ..errors import EquationError, InputError
from ..geometry import tensors
from ..kernels.graph import Node, Place
from ..kernels.program import Program
from ..regions.grid import Grid
from . import points
from .divergences import choose_fluxes
from .expression import Expression, is_complex
from .field_domain import FieldDomain
from .from_dedalus import NoSuchMember
from .inputs import Source, sources_in
from .locations import between_curves, on_part
from .taken_once import note_taken

_withheld: set[Source] = set()


@contextlib.contextmanager
def withholding(constants: Iterable[Source]) -> Iterator[None]:
    """Refuse to turn these constants into plain numbers for a while.

    While an equation is read, the time and the eigenvalue are symbols. `math.cos(t)` would freeze their present value.
    """
    _withheld.update(constants)
    try:
        yield
    finally:
        _withheld.clear()


class _Values(Protocol):
    """What this module needs of an expression's values."""

    @property
    def data(self) -> np.ndarray: ...

    def __getitem__(self, layout: str) -> np.ndarray: ...

    def at(self, region: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> np.ndarray: ...

    def at_point(self, X: ArrayLike, Y: ArrayLike, Z: ArrayLike = 0, *, W: ArrayLike | None = None) -> np.ndarray: ...


class _Field(_Values, Protocol):
    """What it needs of the field that takes them."""

    sampled_from: list[Node] | None


@dataclass(frozen=True, eq=False)
class BoundaryValues:
    """The values of an expression on this rank's faces of some boundaries.

    `data` has the axes [components..., face, point]. The faces are ordered by region, and then by their number in it.
    """

    name: str
    data: np.ndarray

    def __getitem__(self, layout: str) -> np.ndarray:
        if layout not in ("g", "grid"):
            raise InputError(f'{self.name} has only grid values, which are ["g"].')
        return self.data

    def __getattr__(self, member: str) -> NoReturn:
        raise NoSuchMember(
            f'Values on a boundary are no field, and have no {member}: ["g"] gives those of this rank. '
            "Reduce them with integ(...) or ave(...), or take the expression at a point, without (boundary=...)."
        )


class Evaluable(Expression):
    """An expression that computes its values from those that its fields have at that moment."""

    def require_no_time_derivative(self) -> None:
        """Refuse an expression with dt(...) in it, which has a value only within a solver."""
        if any(field.time_derivative_of is not None for field in sources_in(self.all_nodes)):
            raise EquationError(f"{self} has dt(...), which only an IVP's equations can. Use their right side instead.")

    @cached_property
    def final_formulas(self) -> list[Node]:
        """The formula of each real component, on its boundary if it has one, and with its own choice of fluxes."""
        nodes = on_boundary(tensors.tensor(self.all_nodes)).flat if self.boundary else self.all_nodes
        formulas = [formula for node in nodes for formula in choose_fluxes([node])]
        if self.uniform and not self.boundary:
            return formulas
        subdomain = between_curves(self.domain, self.part)
        if self.boundary:
            return cut(formulas, (subdomain or self.domain.grid.subdomain).cut_along(self.boundary.mask))
        return on_part(formulas, subdomain)

    @cached_property
    def _program(self) -> Program[Grid]:
        self.require_no_time_derivative()
        points.require_meaningful_sources(self.all_nodes, on_boundary=bool(self.boundary))
        place = Place.FACE if self.boundary else Place.UNIFORM if self.uniform else Place.VOLUME
        return Program(self.final_formulas, self.domain.grid, [place] * len(self.final_formulas))

    @cached_property
    def formulas_of_position(self) -> list[Node] | None:
        """Its formulas, if they read no field but X, Y, Z and constants, and so can be sampled at any N."""
        formulas = self.final_formulas
        return formulas if all(field.is_coordinate or field.uniform for field in sources_in(formulas)) else None

    def _compute(self) -> Sequence[np.ndarray]:
        """Return the values of each component, which the next call may overwrite. Collective."""
        note_taken(self)
        values = self._program.run()
        if not is_complex(self):
            return values
        count = len(values) // 2
        return [real + 1j * imaginary for real, imaginary in zip(values[:count], values[count:])]

    def _evaluated(self) -> _Values:
        values, shape = self._compute(), self.real_parts[0].nodes.shape
        if self.boundary:
            faces = self.boundary.distinct[self.domain.regions]
            data = np.array([value[faces] for value in values])
            return BoundaryValues(self.name, data.reshape(shape + data.shape[1:]))
        domain = cast(FieldDomain[_Field], self.domain)
        if self.uniform:
            field = domain.Constant(self.name, dtype=self.dtype)
        else:
            field = domain.field_on(self.part, self.name, self.indices, dtype=self.dtype)
        for index, value in zip(np.ndindex(shape), values):
            field.data[index] = value
        field.sampled_from = None if self.uniform else self.formulas_of_position
        return field

    def evaluate(self) -> Any:
        """Compute the present values. Collective.

        Returns
        -------
        Field or BoundaryValues
            A new field, which does not follow later changes. It is a `Constant` for a single number. An expression
            that is taken on a boundary gives values that have only `["g"]`, shaped (components..., faces, points).

        Raises
        ------
        EquationError
            If the expression has dt(...), or uses `normal` or `tangent` away from a boundary.

        Examples
        --------
        >>> speed = np.sqrt(v @ v).evaluate()
        """
        return self._evaluated()

    def __getitem__(self, layout: str) -> np.ndarray:
        """Compute the present values, and return them as an array. Collective.

        Parameters
        ----------
        layout : {"g", "c"}
            Whether to return grid values or Legendre coefficients.

        Returns
        -------
        ndarray
            A new array of the shape (components..., this rank's regions, x, y).
        """
        return self._evaluated()[layout]

    def at(self, region: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> np.ndarray:
        """Compute the values on the grid, and interpolate them to points in the regions' coordinates. Collective.

        Parameters
        ----------
        region : int or array of int
            The region of each point, which may be on any rank. All ranks must give the same points.
        x, y, z : float or array
            The coordinates in that region, from −½ to ½. Only a cube has a z. The arguments broadcast.

        Returns
        -------
        ndarray
            The values, shaped (components..., points...), on every rank. Components are those of each point's region.

        Raises
        ------
        InputError
            If a point lies in no region, or the expression is taken on a boundary.
        """
        note_taken(self, points.in_a_region(region, x, y, z))
        return self._evaluated().at(region, x, y, z)

    def at_point(self, X: ArrayLike, Y: ArrayLike, Z: ArrayLike = 0, *, W: ArrayLike | None = None) -> np.ndarray:
        """Compute the values on the grid, and interpolate them to points in space. Collective.

        Parameters
        ----------
        X, Y, Z : float or array
            The positions, which broadcast. All ranks must give the same ones. Z is 0 by default.
        W : float or array, optional
            The fourth coordinate, on the three-sphere alone.

        Returns
        -------
        ndarray
            The values, shaped (components..., points...), on every rank. Components are those of each point's region.

        Raises
        ------
        InputError
            If a point is not on the manifold, or the domain has no `embedding`.

        Examples
        --------
        >>> along_X = dm.cartesian(v)[0].at_point(0.5, 0.25)
        """
        note_taken(self, points.in_space(W, X, Y, Z))
        return self._evaluated().at_point(X, Y, Z, W=W)

    def __float__(self) -> float:
        """Compute the present value of a single real number, such as an integral. Collective.

        Returns
        -------
        float
            The value, on every rank.

        Raises
        ------
        EquationError
            If the expression is complex, or varies over the surface.
        """
        if self.uniform and is_complex(self):
            raise EquationError(f"{self} is complex. Take complex(...) of it, or float(...) of its np.real or abs.")
        return complex(self).real

    def __complex__(self) -> complex:
        """Compute the present value of a single number, such as an integral. Collective.

        Returns
        -------
        complex
            The value, on every rank.

        Raises
        ------
        EquationError
            If the expression varies over the surface.
        """
        if not self.uniform:
            raise EquationError(f"{self} is not a single number. Reduce it first, with integ(...) or ave(...).")
        if _withheld and (symbols := _withheld.intersection(sources_in(self.all_nodes))):
            raise EquationError(
                f"{symbols.pop()} is turned into a plain number here, which would then never change.\n"
                "Write the function with numpy, as in np.cos(...), not with math or float(...)."
            )
        return complex(self._compute()[0])

    def __format__(self, specification: str) -> str:
        """Format the value of a single number, which is collective, or else give the name.

        Parameters
        ----------
        specification : str
            A format for a number, as in f"{dm.integ(u):.3f}". If it is empty, the name is returned.

        Returns
        -------
        str
            The formatted value, or the name.
        """
        if not specification:
            return self.name
        return format(complex(self) if is_complex(self) else float(self), specification)
