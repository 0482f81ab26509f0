"""Time steppers: adaptive BDF, and the IMEX schemes of Dedalus."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from dedalus.core import timesteppers

from ...errors import InputError
from ...symbolic.fields import Field
from ..discrete import DiscreteProblem
from .bdf import BDF
from .imex import Multistep, RungeKutta
from .stepper import Stepper


class Scheme(NamedTuple):
    make_stepper: Callable[[DiscreteProblem, Field], Stepper]  # from the equations and the constant that is the time
    explicit_right: bool


def stepper_for(choice: type | str, matsolver: str, tolerance: float | None) -> Scheme:
    """`choice` is `BDF`, one of Dedalus's classes, or the name of either."""
    if choice is BDF or choice == "BDF":
        return Scheme(functools.partial(BDF, matsolver=matsolver, tolerance=tolerance), explicit_right=False)
    scheme = timesteppers.schemes.get(choice) if isinstance(choice, str) else choice
    bases = (timesteppers.MultistepIMEX, timesteppers.RungeKuttaIMEX)
    if not (isinstance(scheme, type) and issubclass(scheme, bases)):
        raise InputError(
            f"{choice!r} is not a time stepper. Use dm.BDF, or one of Dedalus's: {', '.join(timesteppers.schemes)}."
        )
    if tolerance is not None:
        raise InputError("IMEX schemes have no tolerance: their accuracy is set by the time step. Use dm.BDF.")
    stepper = Multistep if issubclass(scheme, timesteppers.MultistepIMEX) else RungeKutta
    return Scheme(functools.partial(stepper, scheme=scheme, matsolver=matsolver), explicit_right=True)
