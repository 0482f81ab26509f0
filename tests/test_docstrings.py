"""Public calls document each of their parameters, in numpy's style."""

import inspect
import re

import pytest

import dedalus_multicube as dm
from dedalus_multicube.solvers.eigenvalue import EigenvalueSolver
from dedalus_multicube.solvers.initial import InitialValueSolver
from dedalus_multicube.solvers.steady import LinearBoundaryValueSolver, NonlinearBoundaryValueSolver

MADE_BY_SCRIPTS = [dm.Domain, dm.IVP, dm.LBVP, dm.NLBVP, dm.EVP, dm.CFL, dm.GlobalFlowProperty]
SOLVERS = [InitialValueSolver, LinearBoundaryValueSolver, NonlinearBoundaryValueSolver, EigenvalueSolver]


def methods(cls):
    """Without those that a domain inherits, which are internal."""
    members = vars(cls) if cls is dm.Domain else {name: inspect.getattr_static(cls, name) for name in dir(cls)}
    return [member for name, member in members.items() if inspect.isfunction(member) and not name.startswith("_")]


FUNCTIONS = [member for member in map(vars(dm).get, dm.__all__) if inspect.isfunction(member)]
METHODS = [method for cls in MADE_BY_SCRIPTS + SOLVERS for method in methods(cls)]


@pytest.mark.parametrize("call", dict.fromkeys(FUNCTIONS + MADE_BY_SCRIPTS + METHODS), ids=lambda f: f.__qualname__)
def test_each_parameter_is_documented(call):
    text = inspect.getdoc(call)
    assert text
    parameters = dict(inspect.signature(call).parameters)
    parameters.pop("self", None)
    section = re.search(r"^Parameters\n-+\n(.*?)(\n\n|\Z)", text, re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^(\S.*?) : ", section[1], re.MULTILINE) if section else []
    documented = [name.lstrip("*") for heading in headings for name in heading.split(", ")]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        assert documented  # it passes its arguments on
    else:
        assert documented == list(parameters)
