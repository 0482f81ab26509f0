"""The edge system in MUMPS, which spreads its large fronts over the ranks. It needs the optional package pymumps.

Each rank hands over the matrices of its own regions, and MUMPS sums them. Right sides pass through rank 0.
"""

import atexit
import functools
import importlib
import weakref
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ...errors import InputError, SolverError
from .assembly import Assembly
from .dissection import edge_variables

# The numbers of MUMPS's users' guide: its jobs, its kinds of matrix, and places in ICNTL and INFOG
ANALYSE, FACTORISE, SOLVE = 1, 2, 3
UNSYMMETRIC, SYMMETRIC = 0, 2  # the latter need not be definite
SPARE_PERCENT, INPUT_FORMAT, DISTRIBUTED = 14, 18, 3
STATUS, MEGABYTES_OF_FULLEST_RANK = 1, 16
SINGULAR = {-6, -10}
OUT_OF_MEMORY = {-5, -7, -13, -19}
OUT_OF_WORKSPACE = {-8, -9, -11, -14, -17, -20}  # pivoting has filled in more than the analysis foresaw

MOST_DOUBLINGS = 8  # of the spare workspace, which starts at about a quarter
MOST_ENTRIES = 2**31 - 1  # pymumps passes the number of a rank's entries as a 32-bit integer


def library() -> ModuleType | None:
    """pymumps, if it works here. Other packages go by the same name."""
    try:
        module = importlib.import_module("mumps")
    except ImportError:
        return None
    return module if hasattr(module, "DMumpsContext") and hasattr(module, "ZMumpsContext") else None


def is_installed(comm: MPI.Intracomm) -> bool:
    """On every rank. Collective."""
    return bool(comm.allreduce(library() is not None, MPI.LAND))


def require(comm: MPI.Intracomm) -> None:
    if not is_installed(comm):
        raise InputError(
            'matsolver="mumps" needs MUMPS and pymumps. On Debian or Ubuntu, run\n'
            "    sudo apt-get install libmumps-dev libopenblas0-serial\n"
            "    CC=mpicc pip install pymumps\n"
            'Or use matsolver="direct".'
        )


class _Instance(NamedTuple):
    context: Any
    owner: weakref.ref


# Ending an instance is collective, so the garbage collector must not do it. The next factorisation does,
# or else the freeing of its communicator.
_instances: list[_Instance] = []


def _end_unused(comm: MPI.Intracomm) -> None:
    for instance in [instance for instance in _instances if instance.context.comm is comm]:
        if comm.allreduce(instance.owner() is None, MPI.LAND):
            _instances.remove(instance)
            instance.context.destroy()


@functools.cache
def _ending_key() -> int:
    """The MPI attribute that ends a communicator's instances when it is freed."""

    def end_all(comm: MPI.Comm, key: int, value: object) -> None:
        for instance in [instance for instance in _instances if instance.context.comm == comm]:
            _instances.remove(instance)
            instance.context.destroy()

    return MPI.Comm.Create_keyval(delete_fn=end_all)


@atexit.register
def _abandon_all() -> None:
    """Ranks may exit at different times, so the rest is left to the operating system."""
    for instance in _instances:
        instance.context.id = None


class MumpsEdges:
    """The inverse of Σ_regions matrices[region], each over the slots of its region. Collective."""

    def __init__(self, assembly: Assembly, matrices: np.ndarray, symmetric: bool):
        grid, module = assembly.space.grid, library()
        assert module is not None
        self._comm, self._dtype, self._domain = grid.comm, matrices.dtype, assembly.space.domain
        of_faces, count = edge_variables(grid, assembly.width)
        variables = np.hstack([of_faces, np.tile(count + np.arange(assembly.shared), (len(matrices), 1))])
        self._size = count + assembly.shared
        self._distinct, self._slots = np.unique(variables.ravel(), return_inverse=True)
        self._of_ranks = self._comm.gather(self._distinct) or []

        self._is_finite = bool(self._comm.allreduce(bool(np.isfinite(matrices).all()), MPI.LAND))
        self._require_countable(matrices, symmetric)
        _end_unused(self._comm)
        if self._comm.Get_attr(_ending_key()) is None:
            self._comm.Set_attr(_ending_key(), True)
        kind = module.ZMumpsContext if matrices.dtype.kind == "c" else module.DMumpsContext
        self._context = kind(sym=SYMMETRIC if symmetric else UNSYMMETRIC, comm=self._comm)
        _instances.append(_Instance(self._context, weakref.ref(self)))
        self._context.set_silent()
        self._enter(variables, matrices, symmetric)

    @functools.cached_property
    def _regular(self) -> bool:
        """It factorises on first use, when the regions' matrices no longer take memory beside their copies."""
        return self._is_finite and self._run(ANALYSE) and self._factorise()

    def _require_countable(self, matrices: np.ndarray, symmetric: bool) -> None:
        regions, slots, _ = matrices.shape
        entries = self._comm.allreduce(regions * slots * (slots + 1) // 2 if symmetric else matrices.size, MPI.MAX)
        if entries > MOST_ENTRIES:
            raise InputError(
                f"One rank would hand MUMPS {entries:,} entries, and the limit is {MOST_ENTRIES:,}. Use more ranks."
            )

    def _enter(self, variables: np.ndarray, matrices: np.ndarray, symmetric: bool) -> None:
        """Of a symmetric matrix, one triangle. Indices start at 1."""
        indices = variables.astype(np.int32) + 1
        rows, columns = np.broadcast_arrays(indices[:, :, None], indices[:, None, :])
        entered = rows >= columns if symmetric else np.ones(matrices.shape, bool)
        self._context.set_icntl(INPUT_FORMAT, DISTRIBUTED)
        self._context.set_shape(self._size)
        self._context.set_distributed_assembled(rows[entered], columns[entered], matrices[entered])

    def _factorise(self) -> bool:
        need = 1e6 * self._context.get_infog(MEGABYTES_OF_FULLEST_RANK)
        self._domain.require_bytes(need, "MUMPS")
        return self._run(FACTORISE)

    def _run(self, job: int, right_sides: np.ndarray | None = None) -> bool:
        """Whether the matrix is regular. A solve overwrites `right_sides` with the solutions.

        INFOG is the same on every rank, so all take one way.
        """
        context = self._context
        given = None if right_sides is None else right_sides.copy()
        for attempt in range(MOST_DOUBLINGS):
            try:
                if attempt and right_sides is not None:  # only a factorisation can give a solve more workspace
                    context.run(FACTORISE)
                    right_sides[...] = given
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
        raise SolverError(f'MUMPS has failed with its error {status}. Try matsolver="direct".')

    def __call__(self, sources: np.ndarray) -> np.ndarray:
        """From each region's share of the right sides, (regions, slots, columns), to the values in its slots."""
        if not self._regular:
            return np.full_like(sources, np.nan)
        columns = sources.shape[-1]
        if not columns:
            return sources
        ours = np.zeros((len(self._distinct), columns), self._dtype)
        np.add.at(ours, self._slots, sources.reshape(-1, columns))
        whole = np.zeros((self._size if self._of_ranks else 0, columns), self._dtype, order="F")
        for variables, part in zip(self._of_ranks, self._comm.gather(ours) or []):
            whole[variables] += part
        fields = self._context.id
        fields.nrhs, fields.lrhs, fields.rhs = columns, self._size, whole.ctypes.data
        self._run(SOLVE, whole)
        ours = self._comm.scatter([whole[variables] for variables in self._of_ranks] or None)
        return ours[self._slots].reshape(sources.shape)
