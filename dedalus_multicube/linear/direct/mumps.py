"""Solve the edge system with MUMPS, which spreads its large fronts over the ranks. It needs the package pymumps.

Each rank hands over the matrices of its own regions, and MUMPS sums them. Right sides pass through rank 0.
MUMPS is described by Amestoy, Duff, L'Excellent and Koster (2001).
"""

import atexit
import functools
import importlib
import weakref
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ...errors import InputError, SolverError
from ...regions.discretisation import Discretisation
from ..space import Map
from .assembly import Assembly
from .dissection import edge_variables

# These numbers are from MUMPS's users' guide.
ANALYSE, FACTORISE, SOLVE = 1, 2, 3  # values of JOB
UNSYMMETRIC, SYMMETRIC = 0, 2  # values of SYM; the latter need not be definite
SPARE_PERCENT, INPUT_FORMAT = 14, 18  # indices of ICNTL
DISTRIBUTED = 3  # the input format in which every rank has some entries
STATUS, MEGABYTES_OF_FULLEST_RANK = 1, 16  # indices of INFOG
# The status has these values after an error.
SINGULAR = {-6, -10}
OUT_OF_MEMORY = {-5, -7, -13, -19}
OUT_OF_WORKSPACE = {-8, -9, -11, -14, -17, -20}  # pivoting has filled in more than the analysis foresaw

# These are pymumps's classes for each type of matrix. Single precision serves the preconditioner.
CONTEXTS = {"float32": "SMumpsContext", "float64": "DMumpsContext", "complex128": "ZMumpsContext"}

MOST_ATTEMPTS = 8  # each doubles the spare workspace, which starts at about a quarter of the estimate
MOST_ENTRIES = 2**31 - 1  # pymumps passes the number of a rank's entries as a 32-bit integer


def library() -> ModuleType | None:
    """Return pymumps, or None if it does not work here. Other packages have a module of the same name."""
    try:
        module = importlib.import_module("mumps")
    except ImportError:
        return None
    return module if all(hasattr(module, name) for name in CONTEXTS.values()) else None


def is_installed(comm: MPI.Intracomm) -> bool:
    """Return whether pymumps works on every rank. Collective."""
    return bool(comm.allreduce(library() is not None, MPI.LAND))


def require(comm: MPI.Intracomm, matsolver: str, built_in: str) -> None:
    """Raise InputError unless pymumps works on every rank. `built_in` is the `matsolver` to advise. Collective."""
    if not is_installed(comm):
        raise InputError(
            f'matsolver="{matsolver}" needs MUMPS and pymumps. On Debian or Ubuntu, run\n'
            "    sudo apt-get install libmumps-dev libopenblas0-serial\n"
            "    CC=mpicc pip install pymumps\n"
            f'Or use matsolver="{built_in}".'
        )


class _Instance(NamedTuple):
    """An instance of MUMPS, and the `MumpsEdges` that uses it."""

    context: Any
    owner: weakref.ref


# Ending an instance is collective, so the garbage collector must not do it. The next factorisation does,
# or else the freeing of its communicator.
_instances: list[_Instance] = []


def _end_instances(comm: MPI.Comm, only_unused: bool) -> None:
    """End the communicator's instances, or only those whose owner is gone on every rank. Collective."""
    for instance in [instance for instance in _instances if instance.context.comm == comm]:
        if not only_unused or comm.allreduce(instance.owner() is None, MPI.LAND):
            _instances.remove(instance)
            instance.context.destroy()


@functools.cache
def _ending_key() -> int:
    """Return the key of an MPI attribute that ends a communicator's instances when it is freed."""
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, value: _end_instances(comm, only_unused=False))


def _start_instance(owner: object, comm: MPI.Intracomm, dtype: np.dtype, symmetric: bool) -> Any:
    """Return a new pymumps context, which is ended some time after its `owner` is gone. Collective."""
    _end_instances(comm, only_unused=True)
    if comm.Get_attr(_ending_key()) is None:
        comm.Set_attr(_ending_key(), True)
    context = getattr(library(), CONTEXTS[dtype.name])(sym=SYMMETRIC if symmetric else UNSYMMETRIC, comm=comm)
    _instances.append(_Instance(context, weakref.ref(owner)))
    context.set_silent()
    return context


@atexit.register
def _abandon_all() -> None:
    """Leave the remaining instances to the operating system, since ranks may exit at different times."""
    for instance in _instances:
        instance.context.id = None


def by_mumps(assembly: Assembly, matrices: np.ndarray, symmetric: bool) -> Map:
    """Factorise the direct solver's edge system by MUMPS. This is an `EdgeMethod`."""
    domain, points = assembly.space.domain, assembly.space.grid.face_points
    return MumpsEdges(domain, assembly.widths, assembly.width, points, assembly.shared, matrices, symmetric)


class MumpsEdges:
    """The inverse of the sum of matrices[region, slot, slot]. The constructor and a call are collective.

    The arguments that number the slots are those of a `Dissection`.
    """

    def __init__(
        self,
        domain: Discretisation,
        widths: np.ndarray,
        width: int,
        points: int,
        shared: int,
        matrices: np.ndarray,
        symmetric: bool,
    ):
        self._comm, self._dtype, self._domain = domain.grid.comm, matrices.dtype, domain
        of_faces, count = edge_variables(domain.grid, widths, width, points)
        variables = np.hstack([of_faces, np.tile(count + np.arange(shared), (len(matrices), 1))])
        self._size = count + shared
        # This rank has a slot for each of `_our_variables`, and rank 0 knows those of every rank.
        self._is_used = variables >= 0
        self._our_variables, self._variable_of_slot = np.unique(variables[self._is_used], return_inverse=True)
        self._variables_by_rank = self._comm.gather(self._our_variables) or []

        self._is_finite = bool(self._comm.allreduce(bool(np.isfinite(matrices).all()), MPI.LAND))
        self._require_countable(matrices, symmetric)
        self._context = _start_instance(self, self._comm, matrices.dtype, symmetric)
        self._enter(variables, matrices, symmetric)

    @functools.cached_property
    def _is_regular(self) -> bool:
        """Factorise, and return whether the matrix is regular. It waits for a solve, to save memory.

        By then the caller has freed the matrices that MUMPS has copied.
        """
        return self._is_finite and self._run(ANALYSE) and self._factorise()

    def _require_countable(self, matrices: np.ndarray, symmetric: bool) -> None:
        regions, slots, _ = matrices.shape
        entries = self._comm.allreduce(regions * slots * (slots + 1) // 2 if symmetric else matrices.size, MPI.MAX)
        if entries > MOST_ENTRIES:
            raise InputError(
                f"One rank would hand MUMPS {entries:,} entries, and the limit is {MOST_ENTRIES:,}. Use more ranks."
            )

    def _enter(self, variables: np.ndarray, matrices: np.ndarray, symmetric: bool) -> None:
        """Hand MUMPS this rank's entries, or one triangle of them if they are symmetric. Its indices start at 1."""
        indices = variables.astype(np.int32) + 1
        rows, columns = np.broadcast_arrays(indices[:, :, None], indices[:, None, :])
        entered = (columns > 0) & (rows >= columns if symmetric else rows > 0)
        self._context.set_icntl(INPUT_FORMAT, DISTRIBUTED)
        self._context.set_shape(self._size)
        self._context.set_distributed_assembled(rows[entered], columns[entered], matrices[entered])

    def _factorise(self) -> bool:
        need = 1e6 * self._context.get_infog(MEGABYTES_OF_FULLEST_RANK)
        self._domain.require_bytes(need, "MUMPS")
        return self._run(FACTORISE)

    def _run(self, job: int, before_retry: Callable[[], None] | None = None) -> bool:
        """Run a job, with more workspace as long as it lacks some, and return whether the matrix is regular.

        The status is the same on every rank, so all of them retry or raise together.
        """
        context = self._context
        for attempt in range(MOST_ATTEMPTS):
            try:
                if attempt and before_retry:
                    before_retry()
                context.run(job)
                return True
            except RuntimeError:
                status = context.get_infog(STATUS)
            if status not in OUT_OF_WORKSPACE or job == ANALYSE:
                break
            context.set_icntl(SPARE_PERCENT, 2 * context.get_icntl(SPARE_PERCENT))
        if status in SINGULAR:
            return False
        if status in OUT_OF_MEMORY | OUT_OF_WORKSPACE:
            raise InputError(
                f"MUMPS has run out of memory (its error {status}). Lower N, use fewer regions, spread the run over "
                'more machines, or try matsolver="iterative".'
            )
        raise SolverError(f'MUMPS has failed with its error {status}. Try matsolver="direct" or "iterative".')

    def __call__(self, sources: np.ndarray) -> np.ndarray:
        """Return the solution [region, slot, column], given each region's share of the right sides in that shape."""
        columns = sources.shape[-1]
        if not (columns and self._size):  # MUMPS refuses an empty system, which parts of one region each can leave.
            return sources
        if not self._is_regular:
            return np.full_like(sources, np.nan)
        ours = np.zeros((len(self._our_variables), columns), self._dtype)
        np.add.at(ours, self._variable_of_slot, sources[self._is_used])
        whole = self._solve(self._comm.gather(ours) or [], columns)
        ours = self._comm.scatter([whole[variables] for variables in self._variables_by_rank] or None)
        solution = np.zeros(sources.shape, self._dtype)
        solution[self._is_used] = ours[self._variable_of_slot]
        return solution

    def _solve(self, shares: list[np.ndarray], columns: int) -> np.ndarray:
        """Return the whole solution on rank 0, which has every rank's share of the right sides. Collective."""
        whole = np.zeros((self._size if shares else 0, columns), self._dtype, order="F")

        def add_shares() -> None:
            for variables, share in zip(self._variables_by_rank, shares):
                whole[variables] += share

        def start_again() -> None:
            self._context.run(FACTORISE)  # only a factorisation can give a solve more workspace
            # MUMPS solves in place, a few columns at a time, so a failed solve may have overwritten some.
            whole[...] = 0
            add_shares()

        add_shares()
        fields = self._context.id
        fields.nrhs, fields.lrhs, fields.rhs = columns, self._size, whole.ctypes.data
        self._run(SOLVE, start_again)
        return whole
