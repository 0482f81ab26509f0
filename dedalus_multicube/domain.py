"""The object that a script starts from."""

from functools import cached_property
from typing import Any

import dedalus.public as d3
import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from . import references, shapes
from .coupling.faces import reference_metric
from .errors import InputError
from .field_makers import FieldMaker
from .geometry.spaces.geodesic import GeodesicCubes
from .geometry.spaces.space import Space
from .manifolds import ManifoldLike
from .output import restart
from .parts import Part
from .regions.discretisation import Discretisation
from .regions.parallel import together
from .symbolic import fields, in_space, placeholders
from .symbolic.complex_fields import ComplexConstant, ComplexField, is_complex_type
from .symbolic.field_domain import Conversion, FieldDomain, OutputFile
from .symbolic.from_dedalus import ignoring, instead_of
from .symbolic.kinds import may_have_boundary, require_boundary
from .symbolic.operand import Operand
from .topology import Gluing
from .topology.subdomains import Subdomain


@instead_of(
    {
        "local_grid": "domain.embedding has X, Y and Z as fields, and local_grids() each region's own x and y.",
        "get_coord get_basis": "domain.coords and domain.bases are those of one region.",
    }
)
class Domain(Discretisation, FieldMaker, FieldDomain[fields.Field]):
    """A surface or a three-manifold, with N Gauss-Legendre points along each axis of a region. Collective.

    Parameters
    ----------
    surface : Manifold, Shape, Space, str or path
        The surface or three-manifold, the name of a built-in one, or a file.
    N : int
        The number of points along a side of a region.
    reference : str, path, Reference or Operand, optional
        The metric that operators use by default, and that defines smoothness across faces. By default it is a shape's
        own, or else "smooth". A metric on another domain of this surface is copied as it is now.
    comm : MPI.Intracomm, optional
        The ranks that share out the regions. By default all do.
    dealias : float, optional
        Nonlinear terms are evaluated on `dealias` × N points.
    penalty : float, optional
        It multiplies the strength with which regions are tied together.
    dtype : {float, complex}, optional
        That of the fields which do not state their own.

    Raises
    ------
    InputError
        If the surface cannot be read, the reference metric does not fit it, or a number is out of range.

    Examples
    --------
    >>> domain = dm.Domain(dm.shapes.disk(), N=12)
    >>> u = domain.Field(name="u")
    """

    # Scripts know whether they have a surface or a three-manifold, and read the members of that kind.
    manifold: Any
    reference: Any

    def __init__(
        self,
        surface: shapes.Shape | Space | Gluing | ManifoldLike,
        N: int,
        reference: references.ReferenceLike | Operand | None = None,
        comm: MPI.Intracomm | None = None,
        dealias: float = 1,
        penalty: float = 1,
        dtype: DTypeLike = float,
    ):
        self.dtype = np.dtype(complex if is_complex_type(dtype) else float)
        comm = MPI.COMM_WORLD if comm is None else comm
        if isinstance(reference, Operand):
            reference = references.from_field(reference)
        with together(comm):
            loaded: Any = surface if isinstance(surface, Gluing) else shapes.load(surface)
        if isinstance(loaded, Space) and isinstance(loaded.reference, GeodesicCubes) and comm.size > 1:
            loaded = comm.bcast(loaded)  # Its cubes come from a search, which round-off could lead elsewhere on a rank.
        with together(comm):
            if isinstance(loaded, shapes.Shape | Space):
                manifold, own_metric = loaded.manifold, loaded.reference
            else:
                manifold, own_metric = loaded, None
            reference = references.as_reference(reference, manifold, own_metric)
        super().__init__(manifold, reference, N, comm, dealias, penalty)

    def __repr__(self) -> str:
        return f"<Domain {self.manifold.name}, N = {self.N}, reference {self.reference.name}>"

    def __dir__(self) -> list[str]:
        """Leave out the members that would raise on a closed surface, for tools that read every member."""
        absent = () if may_have_boundary(self) else ("normal", "tangent")
        return [name for name in super().__dir__() if name not in absent]

    def _new_field(
        self, name: str | None, indices: str, symmetric: bool, tracefree: bool, dtype: DTypeLike | None
    ) -> fields.Field:
        return self.field_on(None, name, indices, symmetric, tracefree, dtype=dtype)

    def field_on(
        self,
        part: Subdomain | None,
        name: str | None,
        indices: str,
        symmetric: bool = False,
        tracefree: bool = False,
        *,
        dtype: DTypeLike | None = None,
    ) -> fields.Field:
        """Make a field on some regions, for this package's own use. Scripts call `part(name).TensorField`.

        Parameters
        ----------
        part : Subdomain or None
            The regions, or None for all.
        name, indices, symmetric, tracefree, dtype
            As for `TensorField`.

        Returns
        -------
        Field
            It starts as zero.
        """
        kind = ComplexField if self._is_complex(dtype) else fields.Field
        return kind(self, name, indices, symmetric, tracefree, part)

    def _is_complex(self, dtype: DTypeLike | None) -> bool:
        return is_complex_type(self.dtype if dtype is None else dtype)

    @ignoring()
    def MetricField(self, name: str | None = None) -> fields.Field:
        """Make a metric: a symmetric field with two down indices, which solvers keep positive definite.

        Parameters
        ----------
        name : str, optional
            Its name in equations, messages and output.

        Returns
        -------
        Field
            It starts as the reference metric.
        """
        return fields.MetricField(self, name)

    @ignoring()
    def Constant(self, name: str | None = None, dtype: DTypeLike | None = None) -> fields.Field:
        """Make one number for the whole surface: a gauge unknown, an eigenvalue, or a parameter that changes.

        Parameters
        ----------
        name : str, optional
            Its name in equations, messages and output.
        dtype : {float, complex}, optional
            By default it is the domain's.

        Returns
        -------
        Field
            It starts as zero.
        """
        return ComplexConstant(self, name) if self._is_complex(dtype) else fields.Constant(self, name)

    def read_task(
        self, file: OutputFile, index: int, task: str, field: fields.Field, convert: Conversion | None
    ) -> np.ndarray:
        """Read one write of a task for `Field.load_from_hdf5`, which is the call for scripts. Collective.

        Parameters
        ----------
        file : h5py.File, str or path
            An open set, or the path of a set or of an output's folder.
        index : int
            The position of the write in it.
        task : str
            The name of the task.
        field : Field
            The field that the task must fit. It is not changed.
        convert : callable or None
            It is applied to the values.

        Returns
        -------
        ndarray
            The values on this rank's regions of the grid.
        """
        return restart.read_task(file, index, task, field, convert)

    @cached_property
    def metric(self) -> Operand:
        """The reference metric, whose first and second derivatives are exact."""
        return Operand(self, reference_metric(self.cell), "dd", "reference_metric")

    @property
    def dimension(self) -> int:
        """The number of a region's coordinates: 2 on a surface, and 3 on a three-manifold."""
        return self.cell.dimension

    @property
    def boundaries(self) -> tuple[str, ...]:
        """The names of the boundaries. A closed surface has none."""
        return tuple(self.manifold.boundaries)

    @property
    def curves(self) -> tuple[str, ...]:
        """The names of the curves inside a mesh. A condition may prescribe a value on one, and none is needed."""
        return tuple(self.manifold.curves)

    @property
    def normal(self) -> Operand:
        """The outward unit vector within the surface. It exists on the boundary alone."""
        require_boundary(self, "normal")
        return Operand(self, placeholders.frame()[placeholders.NORMAL], "u", "normal")

    @property
    def tangent(self) -> Operand:
        """The unit vector along the boundary, which has the surface on its left."""
        require_boundary(self, "tangent")
        return Operand(self, placeholders.frame()[placeholders.TANGENT], "u", "tangent")

    @property
    def surface_normal(self) -> tuple[Operand, ...]:
        """The X, Y and Z components of the outward unit normal."""
        return in_space.surface_normal(self)

    @property
    def second_fundamental_form(self) -> Operand:
        """The tensor ∂_i n · ∂_j X for the outward normal n, which on a sphere is the metric over the radius."""
        return in_space.second_fundamental_form(self)

    @property
    def latitude(self) -> Operand:
        """The angle at the origin above the plane Z = 0, from −π/2 to π/2."""
        return in_space.latitude(self)

    @property
    def longitude(self) -> Operand:
        """The angle about the Z axis from X towards Y, from −π to π. Its derivatives do not see the jump."""
        return in_space.longitude(self)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts: a mesh's groups of faces, or those of a shape."""
        return tuple(self.manifold.parts)

    def part(self, name: str) -> Part:
        """Take a part of the surface, on which fields can live. Collective.

        Parameters
        ----------
        name : str
            One of `parts`.

        Returns
        -------
        Part
            It makes fields, and has its own `normal`, `tangent`, `boundaries` and `volume`.

        Raises
        ------
        InputError
            If there is no such part.

        Examples
        --------
        >>> T = domain.part("water").Field(name="T")
        """
        return Part(self, str(name))  # A group without a name goes by its number.

    def indicator(self, name: str) -> fields.Field:
        """Make a field that marks a part of the surface.

        Parameters
        ----------
        name : str
            One of `parts`.

        Returns
        -------
        Field
            It is 1 on that part, and 0 elsewhere.

        Raises
        ------
        InputError
            If there is no such part.
        """
        name = str(name)  # A group without a name goes by its number.
        field = self.Field(f"indicator({name!r})", float)
        field["g"] = Subdomain.of_part(self.manifold, name).contains[self.regions, None, None]
        return field

    @property
    def coords(self) -> d3.CartesianCoordinates:
        """The coordinates x and y of a region, and z of a cube."""
        return self.grid.dedalus.coords

    @property
    def dist(self) -> d3.Distributor:
        """The distributor of the Dedalus fields that `field.region(a)` gives. It spans this rank alone."""
        return self.grid.dedalus.dist

    @property
    def bases(self) -> tuple[d3.Jacobi, ...]:
        """The Legendre bases of a region, one for each coordinate."""
        return self.grid.dedalus.bases

    def local_grids(self) -> tuple[np.ndarray, ...]:
        """Give the grid points of a region, which are the same in all.

        Returns
        -------
        tuple of ndarray
            The coordinates x and y, and z of a cube, between −½ and ½. They broadcast against a field's data.
        """
        return tuple(
            each[None] for each in np.meshgrid(*[self.grid.basis.points] * self.dimension, indexing="ij", sparse=True)
        )

    @cached_property
    def embedding(self) -> tuple[fields.Field, ...]:
        """The scalar fields X, Y, Z of a shape in space or of the three-torus, or W, X, Y, Z of the three-sphere."""
        positions = self.grid.positions()
        if positions is None:
            raise InputError(
                f"The {self.reference.name} metric on {self.manifold.name} does not come from a shape in "
                f"space. {in_space.EMBEDDED[self.manifold.cell]}"
            )
        coordinates = tuple(self.Field(name, float) for name in self.reference.axes_in_space)
        for axis, field in enumerate(coordinates):
            field["g"] = positions[axis]
            field.axis_in_space, field.has_seams = axis, self.reference.has_seams
        return coordinates
