"""What the names in a problem's strings stand for.

As in Dedalus, an unknown goes by its own name, which hides whatever the script's namespace has under it. But a
copy of a field has its name too, and a known field must never be taken for an unknown in silence.
"""

import ast
import contextlib
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence

from ..errors import EquationError
from ..symbolic.fields import Field, fields_in
from ..symbolic.operand import Operand
from ..symbolic.parsing import parse

# Strings know these members of the domain, on a surface that has them.
_OF_DOMAIN = {"normal", "tangent", "latitude", "longitude", "surface_normal", "second_fundamental_form"}


def _names_in(sides: Iterable[object]) -> set[str]:
    names = set()
    for side in sides:
        if isinstance(side, str):
            try:
                tree = ast.parse(f"({side}\n)")
            except (SyntaxError, ValueError, RecursionError):  # `parse` explains it
                continue
            names |= {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return names


class Names:
    def __init__(self, variables: Sequence[Field], given: Mapping[str, object]):
        self._variables, self._given = variables, given
        self._of_domain: dict[str, object] = {}
        for name in sorted(_OF_DOMAIN):
            with contextlib.suppress(EquationError):
                self._of_domain[name] = getattr(variables[0].domain, name)
        self._added: dict[str, object] = {}  # what the script has written into `namespace`
        self._own: dict[str, list[Field]] = {}
        self._settled: set[str] = set()  # names that an equation has used for the problem's own field
        for field in variables:
            self.add(field)

    def add(self, field: Field) -> None:
        self._own.setdefault(field.name, []).append(field)

    @property
    def namespace(self) -> ChainMap[str, object]:
        """A name that several of the problem's fields share is left to the script."""
        own = {name: fields[0] for name, fields in self._own.items() if len(fields) == 1}
        return ChainMap(self._added, {**self._of_domain, **self._given, **own})

    def parse(self, sides: Sequence[object]) -> list[Operand]:
        """The sides of one equation."""
        for name in sorted(_names_in(sides) & _OF_DOMAIN - self.namespace.keys()):
            getattr(self._variables[0].domain, name)  # which says why this surface lacks it
        used = sorted(_names_in(sides) & self._own.keys())
        for name in used:
            if len(self._own[name]) > 1 and not isinstance(self._given.get(name), Operand):
                raise EquationError(f"{len(self._own[name])} fields are named {name}.\nGive each a name of its own.")
        if contested := [name for name in used if self._is_contested(name)]:
            self._settle(contested, sides)
        return [parse(side, self.namespace) for side in sides]

    def _is_contested(self, name: str) -> bool:
        """Whether the script has another field or expression under the name of one of ours."""
        ours, theirs = self._own[name], self._given.get(name)
        if name in self._settled or len(ours) > 1 or not isinstance(theirs, Operand):
            return False
        return theirs is not ours[0] and theirs.domain is ours[0].domain

    def _settle(self, contested: list[str], sides: Sequence[object]) -> None:
        """Read the equation with the script's meanings, and see whether it can have been meant so."""
        namespace = self.namespace | {name: self._given[name] for name in contested}
        try:
            nodes = [node for side in sides for node in parse(side, namespace).all_nodes]
        except EquationError:
            nodes = []
        found = {(f if f.time_derivative_of is None else f.time_derivative_of).whole for f in fields_in(nodes)}
        has_unknown = any(field in found and not field.uniform for field in self._variables)
        for name in contested:
            if self._own[name][0] in found:  # under another name, so this one is the script's
                del self._own[name]
            elif not has_unknown:
                self._settled.add(name)
            else:
                raise EquationError(
                    f"{name} could mean two things: the problem's own {name}, or another in the namespace.\n"
                    'Give one of them another name, as in w.name = "w"; the time takes its name from time=.'
                )
