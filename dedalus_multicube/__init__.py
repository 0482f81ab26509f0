"""Tensor PDEs on closed surfaces of any topology, to spectral accuracy, with Dedalus."""

from . import _startup  # noqa: F401

# isort: split
from . import manifolds, references
from .domain import Domain
from .errors import EquationError, InputError, SolverError
from .solvers.bdf import BDF
from .solvers.problems import EVP, IVP, LBVP, NLBVP
from .symbolic.algebra import dot, einsum, inverse, lower_index, raise_index, skew, sym, trace, transpose
from .symbolic.calculus import ave, connection, div, dt, grad, integ, lap, ricci, scalar_curvature
from .topology import Manifold

__version__ = "0.1.0"
