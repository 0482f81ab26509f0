"""The methods that fields share with Dedalus's: noise, gathering, norms, filters and loading."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..errors import InputError
from ..regions import field_data
from .algebra import norm_squared
from .field_domain import Conversion, FieldDomain, OutputFile
from .from_dedalus import instead_of
from .stored import Stored, layout_letter


def region_generator(seed: object, region: int) -> np.random.Generator:
    """Return a region's own stream of random numbers, which does not depend on the rank that holds it."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r} must be a whole number, 0 or more.")
    return np.random.default_rng([int(seed), region])


@instead_of(
    {
        "set_global_data set_local_data load_from_global_grid_data load_from_global_coeff_data": (
            'Write f["g"] = data[..., domain.regions, :, :], or use load_from_hdf5.'
        ),
        "preset_layout towards_grid_space towards_coeff_space": "Use change_layout.",
        "get_basis": "domain.bases has the two bases of a region.",
        "global_shape": "It is the shape of allgather_data().",
    }
)
class WithDedalusMethods(Stored):
    """Stored data with the methods of `dedalus.core.field.Field`. docs/from-dedalus.md lists where they differ."""

    def require_grid_space(self, axis: None = None) -> None:
        """Transform `data` to grid values.

        Parameters
        ----------
        axis : None, optional
            Both axes are always transformed together.

        Raises
        ------
        InputError
            If an axis is given.
        """
        self._require_both_axes(axis)
        self.change_layout("g")

    def require_coeff_space(self, axis: None = None) -> None:
        """Transform `data` to Legendre coefficients.

        Parameters
        ----------
        axis : None, optional
            Both axes are always transformed together.

        Raises
        ------
        InputError
            If an axis is given.
        """
        self._require_both_axes(axis)
        self.change_layout("c")

    def _require_both_axes(self, axis: object) -> None:
        if axis is not None:
            raise InputError(f"{self} is transformed along both axes together. Leave out axis = {axis!r}.")

    def fill_random(
        self,
        layout: str | None = "g",
        seed: int | None = None,
        distribution: str = "standard_normal",
        **options: Any,
    ) -> None:
        """Fill the field with white noise. Without a seed this is collective.

        Parameters
        ----------
        layout : {"g", "c", None}, optional
            Whether grid values or Legendre coefficients are drawn. None means the present layout.
        seed : int, optional
            The same seed gives the same field on any number of ranks. By default a new one is drawn.
        distribution : str, optional
            The name of a method of `numpy.random.Generator`.
        **options
            The arguments of that method, such as `scale`. Dedalus's `chunk_size` and `scales=1` are accepted too.

        Raises
        ------
        InputError
            If there is no such distribution, or the seed is not a whole number from 0 up.

        Examples
        --------
        >>> u.fill_random("g", seed=42, distribution="normal", scale=1e-3)
        """
        if not hasattr(np.random.Generator, distribution):
            raise InputError(f'numpy has no distribution {distribution!r}. Try "normal" or "uniform".')
        self.change_scales(options.pop("scales", 1))
        options.pop("chunk_size", None)  # Dedalus saves memory with it. Here one region is drawn at a time anyway.
        if layout is not None:
            self.layout = layout_letter(layout)
        if seed is None:
            seed = self.domain.grid.comm.bcast(np.random.SeedSequence().entropy)
        for position, region in enumerate([0] if self.uniform else self.domain.regions):
            values = self._by_region()[position]
            draw = getattr(region_generator(seed, region), distribution)
            for real_part in [values.real, values.imag] if np.iscomplexobj(values) else [values]:
                real_part[...] = draw(size=values.shape, **options)
        self.complete()

    def allgather_data(self, layout: str | None = None) -> np.ndarray:
        """Gather the data of all regions on every rank, which suits small problems only. Collective.

        Parameters
        ----------
        layout : {"g", "c"}, optional
            The layout to which the field is transformed first. By default it stays in its present one.

        Returns
        -------
        ndarray
            A copy, shaped (components..., all regions in order, x, y).
        """
        local = self[layout or self.layout]
        if self.uniform:
            return local.copy()
        return field_data.joined(self.domain.grid.comm.allgather((self.domain.regions, local)), self.domain.cell)

    def gather_data(self, root: int = 0, layout: str | None = None) -> np.ndarray | None:
        """Gather the data of all regions on one rank. Collective.

        Parameters
        ----------
        root : int, optional
            The rank that receives them.
        layout : {"g", "c"}, optional
            The layout to which the field is transformed first. By default it stays in its present one.

        Returns
        -------
        ndarray or None
            On `root`, a copy of the shape (components..., all regions in order, x, y). The other ranks get None.

        Raises
        ------
        InputError
            If there is no such rank.
        """
        comm, local = self.domain.grid.comm, self[layout or self.layout]
        if root not in range(comm.size):
            raise InputError(f'root = {root!r} must be a rank from 0 to {comm.size - 1}. Give a layout as layout="g".')
        by_rank = comm.gather((self.domain.regions, local), root)
        if by_rank is None:
            return None
        return local.copy() if self.uniform else field_data.joined(by_rank, self.domain.cell)

    def allreduce_data_norm(self, layout: str | None = None, order: float = 2) -> float:
        """Take a norm of all ranks' data as one list of numbers, without weights or a metric. Collective.

        Parameters
        ----------
        layout : {"g", "c"}, optional
            The layout to which the field is transformed first. By default it stays in its present one.
        order : float, optional
            The p of the p-norm, which may be `np.inf`.

        Returns
        -------
        float
            (Σ |data|^p)^(1/p), on every rank.

        Raises
        ------
        InputError
            If the order is not positive.
        """
        comm = MPI.COMM_SELF if self.uniform else self.domain.grid.comm  # Every rank holds the whole of a constant.
        return field_data.norm(self[layout or self.layout], order, comm)

    def allreduce_data_max(self, layout: str | None = None) -> float:
        """Find the largest absolute value in all ranks' data. Collective.

        Parameters
        ----------
        layout : {"g", "c"}, optional
            The layout to which the field is transformed first. By default it stays in its present one.

        Returns
        -------
        float
            The largest absolute value, on every rank.
        """
        return self.allreduce_data_norm(layout, np.inf)

    def allreduce_L2_norm(self, normalize_volume: bool = True) -> float:
        """Take the root mean square, or the L² norm, in the reference metric. Collective.

        Parameters
        ----------
        normalize_volume : bool, optional
            Whether the integral of |f|² is divided by the area on which f lives, as it is by default.

        Returns
        -------
        float
            The root of the mean or of the integral of |f|², on every rank.
        """
        grid = self.domain.grid
        integral = grid.integ(sum(norm_squared(part)["g"] for part in self.real_parts) * grid.density)
        return float(np.sqrt(integral / self.domain.area_of(self.part) if normalize_volume else integral))

    def normalize(self, normalize_volume: bool = True) -> None:
        """Divide the field by its `allreduce_L2_norm`. Collective.

        Parameters
        ----------
        normalize_volume : bool, optional
            Whether the mean of |f|² becomes 1, as it does by default, or its integral.

        Raises
        ------
        InputError
            If the field is 0 everywhere.
        """
        norm = self.allreduce_L2_norm(normalize_volume)
        if norm == 0:
            raise InputError(f"{self} is 0 everywhere, and cannot be normalized. Give it values first.")
        self._data /= norm

    def low_pass_filter(self, shape: ArrayLike | None = None, scales: ArrayLike | None = None) -> None:
        """In each region, keep only the Legendre coefficients that a coarser grid holds. The layout becomes "g".

        Parameters
        ----------
        shape : int or pair of int, optional
            The number of degrees that are kept along each axis of a region.
        scales : float or pair of float, optional
            The same as a fraction of N, rounded up.

        Raises
        ------
        InputError
            If both are given, or one is not positive.

        Examples
        --------
        >>> u.low_pass_filter(scales=0.5)
        """
        kept = field_data.low_modes(self.domain.N, self.domain.cell, shape, scales)
        self["c"] *= 1 if self.uniform else kept
        self.change_layout("g")

    def high_pass_filter(self, shape: ArrayLike | None = None, scales: ArrayLike | None = None) -> None:
        """In each region, keep only the Legendre coefficients that `low_pass_filter` drops. The layout becomes "c".

        Parameters
        ----------
        shape : int or pair of int, optional
            A coefficient is dropped if its degrees are below these along both axes of its region.
        scales : float or pair of float, optional
            The same as a fraction of N, rounded up.

        Raises
        ------
        InputError
            If both are given, or one is not positive.
        """
        kept = ~field_data.low_modes(self.domain.N, self.domain.cell, shape, scales)
        self["c"] *= 0 if self.uniform else kept

    def load_from_hdf5(
        self, file: OutputFile, index: int, task: str | None = None, func: Conversion | None = None
    ) -> None:
        """Set the field from one write of a task, which may have been stored at another N. Collective.

        Parameters
        ----------
        file : h5py.File, str or path
            An open set, or the path of a set or of an output's folder.
        index : int
            The position of the write in it. −1 is the last.
        task : str, optional
            The name of the task. By default it is the field's name.
        func : callable, optional
            It converts this rank's values, such as complex ones to real, once they are on this field's grid.

        Raises
        ------
        InputError
            If there is no such write or task, or the task has another surface or other indices, or its part does not
            cover the field's.

        Examples
        --------
        >>> u.load_from_hdf5("snapshots/snapshots_s1.h5", -1)
        """
        domain = cast(FieldDomain[Stored], self.domain)
        self["g"] = domain.read_task(file, index, task or self.name, self, func)
