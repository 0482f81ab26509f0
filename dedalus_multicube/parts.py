"""A named part of a domain, as a script sees it."""

from typing import cast

from numpy.typing import DTypeLike

from .coupling.subdomains import inside
from .field_makers import FieldMaker
from .regions.discretisation import Discretisation
from .symbolic import fields, placeholders
from .symbolic.field_domain import FieldDomain
from .symbolic.operand import Operand
from .topology.subdomains import Subdomain


class Part(FieldMaker):
    """Some regions of a domain, on which fields can live. `Domain.part` gives it.

    The data of such a field have the shape of any other's, and are 0 outside the part.

    Parameters
    ----------
    domain : Domain
        The whole surface.
    name : str
        One of its `parts`.

    Attributes
    ----------
    domain : Domain
        The whole surface.
    name : str
        The name of the part.
    volume : float
        Its area in the reference metric.
    """

    def __init__(self, domain: Discretisation, name: str):
        self.domain, self.name = domain, name
        self._subdomain = Subdomain.of_part(domain.manifold, name)
        self._of_fields = None if self._subdomain.is_whole else self._subdomain
        self.volume = domain.area_of(self._of_fields)

    def __repr__(self) -> str:
        return f"<Part {self.name!r} of {self.domain}>"

    def _new_field(
        self, name: str | None, indices: str, symmetric: bool, tracefree: bool, dtype: DTypeLike | None
    ) -> fields.Field:
        domain = cast(FieldDomain[fields.Field], self.domain)
        return domain.field_on(self._of_fields, name, indices, symmetric, tracefree, dtype=dtype)

    @property
    def boundaries(self) -> tuple[str, ...]:
        """The names of its boundaries. That with another part has that part's name."""
        return tuple(self._subdomain.boundaries)

    @property
    def normal(self) -> Operand:
        """The unit vector within the surface that points out of this part. It exists on its boundary alone."""
        return self._unit_vector(placeholders.NORMAL, "normal")

    @property
    def tangent(self) -> Operand:
        """The unit vector along its boundary, which has this part on its left."""
        return self._unit_vector(placeholders.TANGENT, "tangent")

    def _unit_vector(self, which: int, name: str) -> Operand:
        here = 1 if self._of_fields is None else inside(self._of_fields)
        return Operand(self.domain, placeholders.frame()[which] * here, "u", f"{self.name}.{name}")
