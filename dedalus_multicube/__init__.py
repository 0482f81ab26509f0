"""Tensor PDEs on surfaces of any topology, to spectral accuracy, with Dedalus."""

from . import _startup  # noqa: F401

# isort: split
from . import manifolds, plot, references, shapes, spaces
from .data import bump, random_field
from .domain import Domain
from .errors import EquationError, InputError, SolverError
from .saved_runs import open_output
from .solvers.flow_tools import CFL, GlobalFlowProperty
from .solvers.problems import EVP, IVP, LBVP, NLBVP
from .solvers.steppers.bdf import BDF
from .solvers.steppers.esdirk import ESDIRK
from .symbolic.algebra import (
    component,
    cross,
    dot,
    einsum,
    inverse,
    lower_index,
    raise_index,
    skew,
    sym,
    trace,
    tracefree,
    transpose,
)
from .symbolic.calculus import ave, connection, div, dt, grad, integ, lap, ricci, scalar_curvature
from .symbolic.from_dedalus import missing_name as _missing_name
from .symbolic.in_space import cartesian, from_cartesian
from .symbolic.point_sources import delta
from .symbolic.vector_calculus import curl, lie
from .topology import Manifold

# isort: split
# Last, since they are written with the names above. mypy cannot see that their folder is installed here.
from . import problems  # type: ignore[attr-defined]

# A plain `def __getattr__` would make type checkers accept any name.
globals()["__getattr__"] = _missing_name
__version__ = "0.1.0"
__all__ = [
    "BDF",
    "ESDIRK",
    "CFL",
    "Domain",
    "EVP",
    "EquationError",
    "GlobalFlowProperty",
    "IVP",
    "InputError",
    "LBVP",
    "Manifold",
    "NLBVP",
    "SolverError",
    "ave",
    "bump",
    "cartesian",
    "component",
    "connection",
    "cross",
    "curl",
    "delta",
    "div",
    "dot",
    "dt",
    "einsum",
    "from_cartesian",
    "grad",
    "integ",
    "inverse",
    "lap",
    "lie",
    "lower_index",
    "manifolds",
    "open_output",
    "plot",
    "problems",
    "raise_index",
    "random_field",
    "references",
    "ricci",
    "scalar_curvature",
    "shapes",
    "skew",
    "spaces",
    "sym",
    "trace",
    "tracefree",
    "transpose",
]
