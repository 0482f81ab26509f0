"""The data of a field: its two layouts, its regions as Dedalus fields, and its values at any point."""

from __future__ import annotations

import reprlib
from itertools import combinations
from typing import cast

import dedalus.public as d3
import numpy as np
from dedalus.core.distributor import Layout as DedalusLayout
from dedalus.core.field import Operand as DedalusOperand
from numpy.typing import ArrayLike

from ..coupling.subdomains import inside
from ..errors import InputError
from ..geometry import tensors
from ..kernels.graph import Node, Place
from ..regions import components, sampling
from ..regions.discretisation import Discretisation
from ..regions.locating import NotWithin, locate
from ..topology.subdomains import Subdomain
from . import points
from .expression import ComplexPair
from .kinds import common_domain, require_alike
from .locations import overlap
from .operand import Operand
from .taken_once import note_taken

_LAYOUTS = {"g": "g", "grid": "g", "c": "c", "coeff": "c"}
_MOST_INDICES = 6  # Each index doubles the data.

Key = str | tuple[str, ArrayLike]  # A key is a layout, or a layout and scales.


def layout_letter(layout: str | DedalusLayout) -> str:
    """Return "g" or "c" for any name of a layout, or for Dedalus's `dist.grid_layout` or `dist.coeff_layout`."""
    if isinstance(layout, DedalusLayout) and len(set(layout.grid_space)) == 1:
        return "g" if layout.grid_space[0] else "c"
    if not isinstance(layout, str) or layout not in _LAYOUTS:
        raise InputError(f'{layout!r} is not a layout. Use "g" for grid values or "c" for Legendre coefficients.')
    return _LAYOUTS[layout]


class Stored(Operand):
    """An operand that holds its own values, with a tensor's components in each region's coordinate basis.

    A subclass says in `_formulas` how expressions read those values.
    """

    place = Place.VOLUME
    layout = "g"
    # These are the `formulas_of_position` of the expression that was last assigned. The data may have changed since.
    sampled_from: list[Node] | None = None

    def __init__(
        self,
        domain: Discretisation,
        name: str | None = None,
        indices: str = "",
        symmetric: bool = False,
        tracefree: bool = False,
        part: Subdomain | None = None,
    ):
        _check_indices(indices, symmetric, tracefree)
        self.scales = (1,) * domain.cell.dimension
        self.symmetric, self.tracefree, self.part = symmetric, tracefree, part
        uniform = self.place == Place.UNIFORM
        shape = (domain.cell.dimension,) * len(indices) + domain.grid.shapes[Place.VOLUME]
        self._data = self._allocate((1,) * len(shape) if uniform else shape)
        super().__init__(domain, self._formulas(domain, name, indices), indices, name_or_default(name), uniform)

    def _allocate(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.zeros(shape)

    def _formulas(self, domain: Discretisation, name: str | None, indices: str) -> np.ndarray | ComplexPair:
        """Make the formulas that read the data. This is called once, as soon as the data exist."""
        raise NotImplementedError

    def _by_region(self) -> np.ndarray:
        """Return a view of the data that has the regions first."""
        return np.moveaxis(self._data, len(self.indices), 0)

    def clear_outside(self) -> None:
        """Set the data to 0 in the regions that are not in the field's part."""
        if self.part is not None:
            self._by_region()[~self.part.contains[self.domain.regions]] = 0

    def complete(self) -> None:
        """Set those components of a symmetric or trace-free field that follow from the others."""
        self.clear_outside()
        for i, j in combinations(self.domain.cell.axes, 2) if self.symmetric else ():
            self._data[j, i] = self._data[i, j]
        if self.tracefree:
            T = self["g"]
            T[-1, -1] = tensors.last_of_tracefree(T, self.indices, self.domain.grid.metric()[0])

    @property
    def data(self) -> np.ndarray:
        """The values in the present `layout`, shaped (components..., this rank's regions, x, y), and z on cubes.

        Kernels are bound to this array, so an assignment writes into it and never replaces it.
        """
        note_taken(self)
        return self._data

    @data.setter
    def data(self, values: ArrayLike | Operand) -> None:
        self[self.layout] = values

    def _layout_of(self, key: Key) -> str:
        if isinstance(key, tuple) and len(key) == 2:
            key, scales = key
            self.change_scales(scales)
        return layout_letter(key)

    def __getitem__(self, key: Key) -> np.ndarray:
        """Transform the data to a layout, and return them.

        Parameters
        ----------
        key : {"g", "c"} or tuple
            "g" for grid values, or "c" for Legendre coefficients. Dedalus's (layout, scales) needs the scale 1.

        Returns
        -------
        ndarray
            The field's own `data`, and no copy. A later change of layout transforms this array in place. A field on
            a part has 0 in all other regions.

        Raises
        ------
        InputError
            If there is no such layout or scale.
        """
        note_taken(self)
        self.clear_outside()  # The script may have written there, as in u["g"][0] = 1.
        self.change_layout(self._layout_of(key))
        return self._data

    def __setitem__(self, key: Key, values: ArrayLike | Operand) -> None:
        """Set the data in a layout. This is collective if the values are an expression.

        Parameters
        ----------
        key : {"g", "c"} or tuple
            "g" for grid values, or "c" for Legendre coefficients. Dedalus's (layout, scales) needs the scale 1.
        values : number, array or Operand
            An array must broadcast to the shape of `data`. An expression must have the field's indices.

        Raises
        ------
        InputError
            If the values do not fit, or are complex while the field is real.

        Examples
        --------
        >>> X, Y, Z = domain.embedding
        >>> u["g"] = np.exp(-X**2)
        """
        layout = self._layout_of(key)
        if isinstance(values, Operand):
            common_domain([self, values])
            if values.boundary:
                raise InputError(f"{values} has values on a boundary alone, and cannot fill the field {self}.")
            if overlap([self.part, values.part]) != self.part:
                raise InputError(
                    f"{values} lives only on {values.part}, and cannot fill {self}, which lives on "
                    f'{self.part or "the whole surface"}. To take it as 0 elsewhere, assign its ["g"].'
                )
            require_alike(self, values, str(self), str(values))
            if self.part is not None and points.sources_among(values.all_nodes):
                # On the part, a source on its edge lies wholly inside, as in an equation.
                values = values * Operand(self.domain, inside(self.part), "", "1")
            self.sampled_from = None if self.uniform else values.formulas_of_position
            values = values[layout]
        try:
            np.copyto(self._data, cast(ArrayLike, values))
        except (TypeError, ValueError) as error:
            if np.iscomplexobj(cast(ArrayLike, values)) and not np.iscomplexobj(self._data):
                raise InputError(
                    f"{self} is real, and these values are complex. Make it with dtype=complex, or take their np.real."
                ) from None
            raise InputError(
                f"{self} holds numbers of the shape {self._data.shape}: (components..., this rank's regions, "
                f"{', '.join(self.domain.cell.coordinates)}). {error}"
            ) from None
        self.layout = layout
        self.clear_outside()

    def change_layout(self, layout: str) -> None:
        """Transform `data` in place. This needs no communication.

        Parameters
        ----------
        layout : {"g", "c"}
            "g" for grid values, or "c" for Legendre coefficients. The two layouts of `domain.dist` serve too.

        Raises
        ------
        InputError
            If there is no such layout.
        """
        layout, grid = layout_letter(layout), self.domain.grid
        if layout != self.layout and not self.uniform:
            self._data[...] = grid.to_coefficients(self._data) if layout == "c" else grid.to_values(self._data)
        self.layout = layout

    def change_scales(self, scales: ArrayLike | None) -> None:
        """Accept the scale 1, for scripts from Dedalus. A field stays on its N points, also with `dealias`.

        Parameters
        ----------
        scales : number, pair of numbers or None
            It must be 1, which None means too.

        Raises
        ------
        InputError
            For any other scale.
        """
        if scales is not None and np.any(np.asarray(scales) != 1):
            raise InputError(f"{self} has only the scale 1. For other points use at(...), or a task's scales.")

    preset_scales = change_scales

    def _local_index(self, region: int) -> int:
        """Return the position of a region in this rank's data."""
        regions = self.domain.regions
        if region not in regions:
            raise InputError(
                f"Region {region} is not on rank {self.domain.grid.comm.rank}. Loop over domain.regions, which lists "
                "this rank's."
            )
        return int(np.searchsorted(regions, region))

    def region(self, a: int) -> d3.Field:
        """Copy one region into a Dedalus field, on which Dedalus's own operators work as on a flat square.

        Parameters
        ----------
        a : int
            One of `domain.regions`, which are this rank's.

        Returns
        -------
        dedalus.core.field.Field
            It lives on `domain.bases`, and knows nothing of the metric or the neighbours. Outside the field's part
            it is 0.

        Raises
        ------
        InputError
            If the region is not on this rank.
        """
        position = self._local_index(a)
        values = self["g"].take(0 if self.uniform else position, axis=len(self.indices))
        return self.domain.grid.dedalus.field(values, self.name)

    def set_region(self, a: int, operand: DedalusOperand) -> None:
        """Set one region from a Dedalus field or expression. A region outside the field's part stays 0.

        Parameters
        ----------
        a : int
            One of `domain.regions`, which are this rank's.
        operand : dedalus.core.field.Operand
            It lives on `domain.bases`, and has as many indices as this field.

        Raises
        ------
        InputError
            If the region is not on this rank, or the number of indices differs.

        Examples
        --------
        >>> for a in domain.regions:
        ...     slope.set_region(a, d3.grad(u.region(a)))
        """
        source = operand.evaluate()
        source.change_scales(1)
        if len(source.tensorsig) != len(self.indices):
            raise InputError(f"{self} has {len(self.indices)} indices, and {operand} has {len(source.tensorsig)}.")
        self.change_layout("g")
        self._by_region()[self._local_index(a)] = source["g"]
        self.clear_outside()

    def at(self, region: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> np.ndarray:
        """Interpolate to points in the regions' coordinates. Collective.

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
            If a point lies in no region.
        """
        note_taken(self, points.in_a_region(region, x, y, z))
        region, *at = sampling.check_points(self.domain, region, x, y, z)
        if self.uniform:
            return np.full(region.shape, self._data.item())
        if self.part is not None and not (is_inside := self.part.contains[region]).all():
            raise InputError(f"Region {region[~is_inside][0]} is not in {self.part}, on which {self} lives.")
        grid = self.domain.grid
        values = sampling.values_at(grid, self._lowered(), region, *at)
        if "u" not in self.indices:
            return values
        return components.restored(values, self.indices, sampling.values_at(grid, grid.metric()[0], region, *at))

    def _lowered(self) -> np.ndarray:
        """Return the grid values with all indices down. Those are the components that count as polynomials."""
        return components.lowered(self["g"], self.indices, self.domain.grid.metric()[0])

    def at_point(self, X: ArrayLike, Y: ArrayLike, Z: ArrayLike = 0, *, W: ArrayLike | None = None) -> np.ndarray:
        """Interpolate to points in space. Collective.

        Parameters
        ----------
        X, Y, Z : float or array
            The positions, which broadcast. All ranks must give the same ones. Z is 0 by default.
        W : float or array, optional
            The fourth coordinate, on the three-sphere alone.

        Returns
        -------
        ndarray
            The values, shaped (components..., points...), on every rank. Components are those of each point's region:
            for those in space, take `dm.cartesian` first.

        Raises
        ------
        InputError
            If a point is not on the manifold, or the domain has no `embedding`.

        Examples
        --------
        >>> profile = u.at_point(np.linspace(0, 1, 50), 0.5)
        """
        note_taken(self, points.in_space(W, X, Y, Z))
        try:
            return self.at(*locate(self.domain, X, Y, Z, W=W, within=self.part.contains if self.part else None))
        except NotWithin:
            raise InputError(
                f"A point lies outside {self.part}, on which {self} lives. Give points inside it."
            ) from None

    def truncation_error(self) -> float:
        """Estimate how well N points resolve the field. Collective.

        Returns
        -------
        float
            The largest Legendre coefficient of the last two degrees, over the largest of all. A `Constant` gives 0.
        """
        return 0.0 if self.uniform else sampling.truncation_error(self.domain.grid, self._lowered())


def name_or_default(name: str | None) -> str:
    return "unnamed" if name is None else str(name)


def all_down(order: int) -> str:
    """Return the indices of a tensor of this order that has no up index."""
    if not isinstance(order, int | np.integer) or not 0 <= order <= _MOST_INDICES:
        raise InputError(f"order = {reprlib.repr(order)} must be a whole number from 0 to {_MOST_INDICES}.")
    return "d" * order


def _check_indices(indices: object, symmetric: bool, tracefree: bool) -> None:
    if tracefree and not symmetric:
        raise InputError("A trace-free field must be symmetric too. Add symmetric=True.")
    if not isinstance(indices, str) or set(indices) - set("ud") or len(indices) > _MOST_INDICES:
        raise InputError(
            f'indices = {reprlib.repr(indices)} must be up to six letters "u" (up) or "d" (down), like "ud".'
        )
    if symmetric and indices not in ("uu", "dd"):
        raise InputError(f'A symmetric field has the indices "uu" or "dd", not {indices!r}.')
