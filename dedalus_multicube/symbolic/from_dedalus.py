"""Advice for scripts that were written for Dedalus: what to write where this package has no such thing."""

import functools
import inspect
from collections.abc import Callable
from types import FrameType
from typing import Any, NoReturn, TypeVar, cast

import dedalus.public as d3
from dedalus.core import timesteppers

from ..errors import EquationError, InputError, did_you_mean

Class = TypeVar("Class", bound=type)
Method = TypeVar("Method", bound=Callable[..., Any])

# Options of Dedalus's solvers. Coefficients are never cut off here, and the rest is about its own matrices and timers.
MATRIX_OPTIONS = """ncc_cutoff max_ncc_terms entry_cutoff matrix_coupling bc_top tau_left interleave_components
store_expanded_matrices"""
STEPPING_OPTIONS = "enforce_real_cadence warmup_iterations"

# By the name of Dedalus's class or function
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
    "CrossProduct": "dm.skew(a) @ b",
    "Differentiate": "v @ dm.grad(u), along a vector v",
    "Interpolate": "u(boundary=name), or u.at_point(X, Y, Z)",
    "MulCosine": "np.sin(domain.latitude) * u",
    "Lift": "the equation without tau terms, and its condition as u(boundary=name) = 0",
    "Grid": "u.evaluate()",
}


class NoSuchMember(InputError, AttributeError):
    """Its message says what to write instead, and `hasattr` is false."""


def missing_name(name: str) -> NoReturn:
    """For the package's `__getattr__`: `dm.` has been put in place of `d3.` throughout a script."""
    if name.startswith("_") or not hasattr(d3, name):
        raise AttributeError(f"module 'dedalus_multicube' has no attribute {name!r}")
    if name in timesteppers.schemes:
        raise NoSuchMember(f"{name} is Dedalus's own, and works here. Write d3.{name}, or the string {name!r}.")
    fix = _COUNTERPARTS.get(getattr(getattr(d3, name), "__name__", name))
    fix = fix or "dm.Domain(surface, N) for coordinates, distributor and bases, and domain.Field(...) for a field"
    raise NoSuchMember(f"Dedalus's {name} has no counterpart of that name. Write {fix}.")


def _in_dedalus(frame: FrameType | None) -> bool:
    return frame is not None and frame.f_globals.get("__name__", "").startswith("dedalus.")


def _called_by_script(frame: FrameType) -> str:
    """The name of the class or function through which a script has entered Dedalus's code."""
    while frame.f_back and _in_dedalus(frame.f_back):
        frame = frame.f_back
    if "self" in frame.f_locals:
        return type(frame.f_locals["self"]).__name__
    return frame.f_locals["cls"].__name__ if "cls" in frame.f_locals else frame.f_code.co_name


def refuse_dedalus(ours: object) -> None:
    """For a method to call first. It raises if Dedalus has called that method, which nothing of ours asks it to."""
    frame = inspect.currentframe()
    caller = frame and frame.f_back and frame.f_back.f_back
    if caller and _in_dedalus(caller):
        name = _called_by_script(caller)
        counterpart = _COUNTERPARTS.get(name, "it with the fields of one dm.Domain, and the operators of dm")
        raise EquationError(
            f"Dedalus's {name} cannot take {ours}, which belongs to dedalus_multicube. Write {counterpart}.\n"
            "For Dedalus's own operators, field.region(a) gives one region as a Dedalus field."
        )


class Foreign:
    """Makes Dedalus's operators name ours. Most look at nothing but the class, and then fail without a reason."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` reads this before it answers no."""
        refuse_dedalus(self)
        return type(self)


class _Advice(property):
    """A member that only says what to do instead. `dir` leaves it out."""


def instead_of(advice: dict[str, str]) -> Callable[[Class], Class]:
    """A class decorator. Each key lists some of Dedalus's members, and its value says what to do instead."""

    def member(name: str, fix: str) -> property:
        def explain(self: object) -> NoReturn:
            refuse_dedalus(self)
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
    """A decorator. It drops those of Dedalus's keywords that change no answer here, and explains unknown ones."""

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
