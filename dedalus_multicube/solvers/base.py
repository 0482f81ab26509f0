"""What every solver has."""

import logging
from typing import Protocol

from ..output.evaluator import Evaluator
from ..regions.discretisation import Discretisation
from ..symbolic.fields import Field
from .discrete import DiscreteProblem
from .equations import Equation
from .unknowns import Scales

logger = logging.getLogger(__name__)


class Posed(Protocol):
    """What a solver takes from the user's problem."""

    domain: Discretisation
    variables: list[Field]
    equations: list[Equation]

    @property
    def namespace(self) -> dict[str, object]: ...


class Solver:
    """`state` lists the unknown fields, as in Dedalus."""

    def __init__(self, problem: Posed, scales: Scales | None, time: Field | None = None):
        self.problem, self.domain, self.state = problem, problem.domain, list(problem.variables)
        self.discrete = DiscreteProblem(problem.variables, problem.equations, scales, time)
        self.unknowns, self.space = self.discrete.unknowns, self.discrete.space
        self.evaluator = Evaluator(self.domain, problem.namespace)
        self.warn_if_unresolved = True

    def _warn_once(self, warning: str) -> None:
        """A script may solve thousands of times."""
        if self.warn_if_unresolved:
            logger.warning(warning)
            self.warn_if_unresolved = False
