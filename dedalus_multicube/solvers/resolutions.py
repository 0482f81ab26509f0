"""The same problem at another N.

No formula depends on N, so the equations stay as they are. They are put on a grid of the other N, which reads a copy of
each field in the place of the script's own. A solver on that grid solves for those copies.

A copy has the field's polynomials, as far as they fit. But X, Y and Z are sampled anew, and so is a field that was set
from an expression in those, and still has its values.
"""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from mpi4py import MPI

from ..kernels.graph import Node, Place
from ..kernels.interpreter import interpret
from ..regions.basis import resample, resample_faces
from ..regions.components import resample_tensor
from ..regions.discretisation import Discretisation
from ..regions.grid import Grid
from ..symbolic.complex_fields import ComplexConstant, ComplexField
from ..symbolic.expression import is_complex
from ..symbolic.fields import Constant, Field, fields_in
from ..symbolic.taus import UNCHANGED


def with_copies(domain: Discretisation, N: int, fields: Iterable[Field]) -> Discretisation:
    """Return the domain at another N, on which formulas read a copy of each of these fields. Collective."""
    wholes = list(dict.fromkeys(field.whole for field in fields))
    formulas = {field: field.sampled_from or [] for field in wholes if has_formula(field)}
    in_formulas = [field.whole for nodes in formulas.values() for field in fields_in(nodes)]
    other, copies = domain.at_resolution(N), {}
    for field in dict.fromkeys([*wholes, *in_formulas]):
        copies[field] = copy_on(other, field)
        copies.update(zip(field.real_parts, copies[field].real_parts))
    other = other.reading(copies)
    for field, nodes in formulas.items():
        assign(copies[field], _sampled(nodes, copies[field], other.grid), taus_of=field)
    return other


def has_formula(field: Field) -> bool:
    """Say whether the field still has the values of the expression of position that it was set from. Collective."""
    if field.sampled_from is None:
        return False
    grid, values = field.domain.grid, field["g"]
    difference = np.abs(values - _sampled(field.sampled_from, field, grid))
    largest = np.abs(values).max(axis=(*range(len(field.indices)), *grid.point_axes), keepdims=True)
    return grid.comm.allreduce(bool(np.all(difference <= UNCHANGED * largest)), MPI.LAND)


def _sampled(formulas: Sequence[Node], like: Field, grid: Grid) -> np.ndarray:
    """Return the values of a tensor's formulas on its part. Any imaginary parts follow the real ones."""
    inside = np.broadcast_to(grid.at_points(grid.within(like.part)), grid.shapes[Place.VOLUME])
    values = [np.where(inside, each, 0) for each in interpret(formulas, grid)]
    real_parts = len(values) // grid.cell.dimension ** len(like.indices)
    real, *imaginary = np.reshape(values, (real_parts, *like.data.shape))
    return real + 1j * imaginary[0] if imaginary else real


def held_on(domain: Discretisation, field: Field) -> Field:
    """Return the field that holds this one's values on a domain: itself on the script's own, and else a copy."""
    if field in domain.grid.stand_ins:
        return domain.grid.stand_ins[field]
    return field if field.domain.N == domain.N else copy_on(domain, field)


def copy_on(domain: Discretisation, field: Field) -> Field:
    """Return a field on the domain at another N, with the same polynomials or the same coordinate."""
    of_numbers, of_fields = (ComplexConstant, ComplexField) if is_complex(field) else (Constant, Field)
    kind = of_numbers if field.uniform else of_fields
    copy = kind(domain, field.name, field.indices, field.symmetric, field.tracefree, field.part)
    if field.uniform:
        copy["g"] = field.data
    elif field.axis_in_space is None:
        assign(copy, resample_tensor(field["g"], field.indices, domain.grid, domain.N), taus_of=field)
    else:
        before, now = field.domain.grid.positions(), domain.grid.positions()
        assert before is not None and now is not None
        by_script = field["g"] - before[field.axis_in_space]  # It may have shifted X in place.
        copy["g"] = now[field.axis_in_space] + resample(by_script, domain.N, domain.cell)
    return copy


def assign(field: Field, values: np.ndarray, taus_of: Field) -> None:
    """Give a field these grid values, and the taus of a field at any N."""
    field["g"] = values
    field.complete()
    for ours, theirs in zip(field.real_parts, taus_of.real_parts):
        if ours.taus:
            taus = resample_faces(theirs.present_taus(), field.domain.N)
            ours.taus.set({index: taus[index] for index in ours.independent}, ours.data)


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """Keep back what the solves would say about an N that nobody has asked for."""
    before = logging.root.manager.disable
    logging.disable(max(before, logging.WARNING))
    try:
        yield
    finally:
        logging.disable(before)
