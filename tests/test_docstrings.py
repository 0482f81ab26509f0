"""Public calls document each of their parameters, and what they return, in numpy's style."""

import inspect
import re

import pytest

import dedalus_multicube as dm
from dedalus_multicube.geometry.reference import Reference
from dedalus_multicube.output.dictionary import DictionaryHandler
from dedalus_multicube.output.evaluator import Evaluator
from dedalus_multicube.output.handler import FileHandler
from dedalus_multicube.saved_runs import Output
from dedalus_multicube.solvers.eigenvalue import EigenvalueSolver
from dedalus_multicube.solvers.initial import InitialValueSolver
from dedalus_multicube.solvers.steady import LinearBoundaryValueSolver, NonlinearBoundaryValueSolver

MODULES = [dm, dm.manifolds, dm.shapes, dm.spaces, dm.references, dm.plot, dm.problems]
EXPORTED = [getattr(module, name) for module in MODULES for name in module.__all__]
SOLVERS = [InitialValueSolver, LinearBoundaryValueSolver, NonlinearBoundaryValueSolver, EigenvalueSolver]

# Scripts get these from other calls, or only pass them on, so their constructors are internal.
NOT_MADE_BY_SCRIPTS = [
    *SOLVERS,
    dm.BDF,
    dm.ESDIRK,
    dm.shapes.Shape,
    dm.spaces.Space,
    Reference,
    Output,
    Evaluator,
    FileHandler,
    DictionaryHandler,
]
# Of these classes, the docs list only some methods. Of the others, all without an underscore are public.
LISTED_METHODS = {
    dm.BDF: [],
    dm.ESDIRK: [],
    dm.Domain: list(vars(dm.Domain)),  # and none that it inherits
    dm.Manifold: ["from_faces", "from_permutations", "from_json", "to_json", "save", "refine", "same_gluing"],
    dm.references.Paper: ["is_uniform"],
    Reference: ["is_uniform"],
    Evaluator: ["add_file_handler", "add_dictionary_handler", "evaluate_handlers"],
    FileHandler: ["add_task", "add_tasks"],
    DictionaryHandler: ["add_task", "add_tasks"],
}


def methods(cls):
    names = [name for name in LISTED_METHODS.get(cls, dir(cls)) if not name.startswith("_")]
    return [getattr(cls, name) for name in names if is_method(inspect.getattr_static(cls, name))]


def is_method(member):
    return inspect.isfunction(member) or isinstance(member, classmethod)


CLASSES = [cls for cls in EXPORTED if inspect.isclass(cls) and not issubclass(cls, Exception)]
CONSTRUCTORS = [cls for cls in CLASSES if cls not in NOT_MADE_BY_SCRIPTS]
METHODS = [method for cls in CLASSES + NOT_MADE_BY_SCRIPTS for method in methods(cls)]
FUNCTIONS = list(dict.fromkeys([*filter(inspect.isfunction, EXPORTED), *METHODS]))


def section(call, title):
    """Return the lines of a section that are not indented: those that name a parameter or a type."""
    found = re.search(rf"^{title}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(call), re.MULTILINE | re.DOTALL)
    return re.findall(r"^\S.*", found[1], re.MULTILINE) if found else []


def qualified_name(call):
    return call.__qualname__


@pytest.mark.parametrize("call", CONSTRUCTORS + FUNCTIONS, ids=qualified_name)
def test_each_parameter_is_documented(call):
    assert inspect.getdoc(call)
    parameters = inspect.signature(call).parameters
    headings = [line.partition(" : ")[0] for line in section(call, "Parameters")]
    documented = [name.lstrip("*") for heading in headings for name in heading.split(", ")]
    if [*parameters] == ["self", "arguments", "options"]:
        assert documented  # it passes all of them on
    else:
        assert documented == [name for name in parameters if name != "self"]


@pytest.mark.parametrize("call", FUNCTIONS, ids=qualified_name)
def test_a_result_is_documented_if_there_is_one(call):
    has_result = inspect.signature(call).return_annotation not in (None, "None")
    assert bool(section(call, "Returns")) == has_result
