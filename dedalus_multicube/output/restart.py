"""Fill a solver's unknowns, or one field, from a write."""

import logging
from collections.abc import Callable, Sequence

import h5py
import numpy as np

from ..errors import InputError
from ..regions.parallel import together
from ..symbolic.fields import Field
from ..symbolic.locations import overlap
from .reader import read_field, shared_sets
from .sets import PathLike, SetFile, locate
from .stored_references import require_same_geometry
from .tasks import usable_name

logger = logging.getLogger(__name__)

Conversion = Callable[[np.ndarray], np.ndarray]


def load_fields(fields: Sequence[Field], file: SetFile, index: int, allow_missing: bool) -> None:
    """Set all of the fields, or none if it fails. Collective."""
    domain = fields[0].domain
    named: dict[str, Field] = {}
    for field in fields:  # as add_tasks names them
        named[usable_name(field.name, named)] = field
    loaded = []
    with together(domain.comm):
        require_same_geometry(file, domain)
        for name, field in named.items():
            task = file.tasks.get(name)
            if task is None and allow_missing:
                logger.warning(f"{file.path} has no task {name}, so that field keeps its values.")
            elif task is None:
                raise InputError(
                    f"{file.path} has no task {name}, only {', '.join(file.tasks)}. Write checkpoints with "
                    "add_tasks(solver.state), or pass allow_missing=True to keep that field's values."
                )
            else:
                loaded.append((field, _read_fitting(file, name, index, field)))
    for field, values in loaded:
        field["g"] = values


def _read_fitting(file: SetFile, name: str, index: int, field: Field, check_dtype: bool = True) -> np.ndarray:
    task = file.task(name)
    if task.indices != field.indices or (task.kind == "constant") != field.uniform or task.kind == "boundary":
        raise InputError(
            f'The task {name} in {file.path} is of the kind "{task.kind}" with the indices "{task.indices}", '
            f"unlike the unknown {field}. Give the unknowns the names that they had in that run."
        )
    part = task.part(field.domain.manifold)
    if overlap([part, field.part]) != field.part:
        assert part is not None
        ours = np.ones_like(part.contains) if field.part is None else field.part.contains
        raise InputError(
            f"The task {name} in {file.path} has no values in region {np.argmax(ours & ~part.contains)}. It lives on "
            f"{task.part(file.manifold())} of that run, and {field} on {field.part or 'the whole surface'} of this "
            f"one. Give {field} the same part, or take the task as 0 elsewhere: assign "
            f'dm.open_output(path).field({name!r})["g"].'
        )
    if check_dtype and not np.can_cast(task.dtype, field.dtype):
        raise InputError(f"The task {name} in {file.path} is complex, and {field} is real. Make it with dtype=complex.")
    return read_field(file, name, index, field)


def read_task(
    source: h5py.File | PathLike, index: int, name: str, field: Field, convert: Conversion | None
) -> np.ndarray:
    """One write of a task, on the grid and the regions of `field`, passed through `convert`. Collective."""
    domain = field.domain
    if isinstance(source, h5py.File) and not source:
        raise InputError("The file has been closed. Load from it inside its with block, or give its path.")
    path = source.filename if isinstance(source, h5py.File) else source
    file, index = locate(shared_sets(path, domain.comm), index)
    with together(domain.comm):
        require_same_geometry(file, domain)
        values = _read_fitting(file, name, index, field, check_dtype=convert is None)
    return values if convert is None else convert(values)
