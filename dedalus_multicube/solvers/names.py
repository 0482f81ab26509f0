"""What the names in a problem's strings stand for.

As in Dedalus, an unknown goes by its own name, which hides whatever the script's namespace has under it. So do the time
and the eigenvalue. If that hides another field or expression, a warning says so.

There is one exception. A copy has the name of its original here, and none in Dedalus, so with the unknown
`w = u.copy()` the equation "2*w - u = 2" must read u as the original. A name is therefore left to the script if the
first equation that uses it reaches the problem's field in another way.
"""

import ast
import contextlib
import logging
from collections.abc import Iterable, Mapping, Sequence

from ..errors import EquationError, InputError
from ..symbolic.fields import Field, fields_in
from ..symbolic.operand import Operand
from ..symbolic.parsing import ProblemNamespace, parse

logger = logging.getLogger(__name__)

# Strings know these members of the domain, on a surface that has them.
_OF_DOMAIN = {"normal", "tangent", "latitude", "longitude", "surface_normal", "second_fundamental_form"}


def _names_in(sides: Iterable[object]) -> set[str]:
    """Return the names that the strings among these sides use."""
    names = set()
    for side in sides:
        if isinstance(side, str):
            try:
                tree = ast.parse(f"({side}\n)")
            except (SyntaxError, ValueError, RecursionError):  # `parse` will explain the error.
                continue
            names |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return names


def _fields_read(sides: Iterable[object], namespace: Mapping[str, object]) -> set[Field]:
    """Return the fields that the sides read with these meanings, or none if they make no sense with them."""
    try:
        nodes = [node for side in sides for node in parse(side, namespace).all_nodes]
    except EquationError:
        return set()
    return {(f if f.time_derivative_of is None else f.time_derivative_of).whole for f in fields_in(nodes)}


class Names:
    """The namespace of one problem: its own fields, then the script's `given` names, then the domain's members."""

    def __init__(self, variables: Sequence[Field], given: Mapping[str, object]):
        self._domain, self._given = variables[0].domain, given
        self._of_domain: dict[str, object] = {"domain": self._domain}
        for name in sorted(_OF_DOMAIN):
            with contextlib.suppress(EquationError, InputError):
                self._of_domain[name] = getattr(self._domain, name)
        self._added: dict[str, object] = {}  # The script writes into this, through `namespace`.
        self._own: dict[str, list[Field]] = {}
        self._warned: set[str] = set()
        self._changing: set[Field] = set()
        for field in variables:
            self.add(field)

    def add(self, field: Field) -> None:
        """Let one of the problem's fields go by its name."""
        self._own.setdefault(field.name, []).append(field)
        self._changing.update(field.real_parts)

    @property
    def namespace(self) -> ProblemNamespace:
        """The meaning of each name. One that several of the problem's fields share is left to the script."""
        own = {name: fields[0] for name, fields in self._own.items() if len(fields) == 1}
        namespace = ProblemNamespace(self._added, {**self._of_domain, **self._given, **own})
        namespace.changing = self._changing
        return namespace

    def parse(self, sides: Sequence[object]) -> list[Operand]:
        """Evaluate the sides of one equation."""
        used = _names_in(sides)
        for name in sorted(used & _OF_DOMAIN - self.namespace.keys()):
            getattr(self._domain, name)  # This raises the reason why the surface lacks it.
        own = sorted(used & self._own.keys())
        for name in own:
            if len(self._own[name]) > 1 and not isinstance(self._given.get(name), Operand):
                raise EquationError(f"{len(self._own[name])} fields are named {name}.\nGive each a name of its own.")
        if clashing := [name for name in own if self._clashes(name) and name not in self._warned]:
            self._settle(clashing, sides)
        return [parse(side, self.namespace) for side in sides]

    def _clashes(self, name: str) -> bool:
        """Return whether the script has another expression on this domain under the name of one of our fields."""
        ours, theirs = self._own[name], self._given.get(name)
        is_on_domain = isinstance(theirs, Operand) and theirs.domain is self._domain
        return len(ours) == 1 and is_on_domain and theirs is not ours[0]

    def _settle(self, clashing: list[str], sides: Sequence[object]) -> None:
        """Decide once and for all whether each of these names is the problem's or the script's."""
        # The other way to a field may be a list, an attribute or a function, so only evaluation can find it.
        reached = _fields_read(sides, self.namespace | {name: self._given[name] for name in clashing})
        for name in clashing:
            if self._own[name][0] in reached:
                del self._own[name]
            else:
                self._warned.add(name)
                logger.warning(
                    f"In this problem's strings, {name} means its own field of that name, and hides the {name} in the "
                    'namespace. If you mean that one, rename the field, as in w.name = "w". The time takes its name '
                    "from time=."
                )
