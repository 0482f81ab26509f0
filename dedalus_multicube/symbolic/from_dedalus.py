"""Advice for scripts that were written for Dedalus: what to write where this package has no such thing."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import dedalus.public as d3
from dedalus.core import timesteppers

from ..errors import InputError, did_you_mean

Class = TypeVar("Class", bound=type)
Method = TypeVar("Method", bound=Callable[..., Any])

# These options of Dedalus's solvers are accepted and have no effect. Coefficients are never cut off here, and the
# others concern Dedalus's own matrices and timers.
MATRIX_OPTIONS = """ncc_cutoff max_ncc_terms entry_cutoff matrix_coupling bc_top tau_left interleave_components
store_expanded_matrices"""
STEPPING_OPTIONS = "enforce_real_cadence warmup_iterations"

USE_OUR_OPERATORS = (
    "Dedalus's own operators, problems and flow tools cannot take the objects of this package. "
    "Write dm.grad for d3.grad, dm.IVP for d3.IVP, dm.CFL for d3.CFL, and so on."
)
# Dedalus's own code reads these members of its arguments, so the script may not have asked for them itself.
_READ_BY_OPERATORS = ("dist", "tensorsig", "get_basis")

# The keys are the names of Dedalus's classes and functions.
_COUNTERPARTS = {
    "CFL": "dm.CFL",
    "GlobalFlowProperty": "dm.GlobalFlowProperty",
    "InitialValueProblem": "dm.IVP",
    "LinearBoundaryValueProblem": "dm.LBVP",
    "NonlinearBoundaryValueProblem": "dm.NLBVP",
    "EigenvalueProblem": "dm.EVP",
    "Gradient": "dm.grad",
    "Divergence": "dm.div",
    "Laplacian": "dm.lap",
    "Curl": "dm.curl",
    "Skew": "dm.skew",
    "Trace": "dm.trace",
    "TransposeComponents": "dm.transpose",
    "Integrate": "dm.integ",
    "integrate": "dm.integ",
    "Average": "dm.ave",
    "TimeDerivative": "dm.dt",
    "DotProduct": "a @ b, or dm.dot",
    "CrossProduct": "dm.cross",
    "Differentiate": "v @ dm.grad(u), along a vector v",
    "Interpolate": "u(boundary=name), or u(point=(X, Y, Z))",
    "MulCosine": "np.sin(domain.latitude) * u",
    "Lift": "the equation without tau terms, and its condition as u(boundary=name) = 0",
    "Grid": "u.evaluate()",
}


class NoSuchMember(InputError, AttributeError):
    """A member of Dedalus's that does not exist here. The message says what to write, and `hasattr` is false."""


def counterpart(name: str) -> str | None:
    """Return what to write in place of Dedalus's operator or class of this name, if there is advice for it."""
    return _COUNTERPARTS.get(getattr(getattr(d3, name, None), "__name__", name))


def missing_name(name: str) -> NoReturn:
    """Serve as the package's `__getattr__`, for a script in which `d3.` has been replaced by `dm.` throughout."""
    if name.startswith("_") or not hasattr(d3, name):
        raise AttributeError(f"module 'dedalus_multicube' has no attribute {name!r}")
    if name in timesteppers.schemes:
        raise NoSuchMember(f"{name} is Dedalus's own, and works here. Write d3.{name}, or the string {name!r}.")
    set_up = "dm.Domain(surface, N) for coordinates, distributor and bases, and domain.Field(...) for a field"
    raise NoSuchMember(f"Dedalus's {name} has no counterpart of that name. Write {counterpart(name) or set_up}.")


class _Advice(property):
    """A member that only says what to do instead. `dir` leaves it out."""


def instead_of(advice: dict[str, str]) -> Callable[[Class], Class]:
    """Give a class some of Dedalus's members, each of which only raises `NoSuchMember`.

    Each key lists names with spaces between them, and its value says what to do instead.
    """

    def member(name: str, fix: str) -> property:
        if name in _READ_BY_OPERATORS:
            fix = f"{fix}\n{USE_OUR_OPERATORS}"

        def explain(self: object) -> NoReturn:
            raise NoSuchMember(f"Dedalus's {name} has no counterpart here. {fix}")

        return _Advice(explain)

    def decorate(cls: Class) -> Class:
        members: Any = cls.__dir__

        def real_members(self: object) -> list[str]:
            return [name for name in members(self) if not isinstance(getattr(type(self), name, None), _Advice)]

        cls.__dir__ = real_members  # type: ignore[method-assign, assignment]
        for names, fix in advice.items():
            for name in names.split():
                setattr(cls, name, member(name, fix))
        return cls

    return decorate


def ignoring(needless: str = "") -> Callable[[Method], Method]:
    """Make a method drop those of Dedalus's keywords that change no answer here, and explain any unknown ones.

    `needless` lists the names with spaces between them.
    """

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)
        known = list(signature.parameters)[1:]
        call = f"{method.__name__.lstrip('_')}({', '.join(known)})"

        @functools.wraps(method)
        def wrapper(*arguments: object, **options: object) -> object:
            options = {name: value for name, value in options.items() if name not in needless.split()}
            for name in options:
                if name not in known:
                    raise InputError(f"There is no option {name}. {did_you_mean(name, known)}The call is {call}.")
            try:
                return method(*arguments, **options)
            except TypeError:
                require_fit(arguments, options)
                raise

        def require_fit(arguments: tuple[object, ...], options: dict[str, object]) -> None:
            try:
                signature.bind(*arguments, **options)
            except TypeError as error:
                raise InputError(f"The call is {call}, and this one does not fit: {error}.") from None

        return cast(Method, wrapper)

    return decorate
