"""An expression that a handler writes, and its name in the file."""

import hashlib
import re
from collections.abc import Container, Sequence

import numpy as np

from ..errors import InputError
from ..regions.basis import basis, on_last_axes
from ..regions.components import resample_tensor
from ..regions.field_data import nan_outside, points_at
from ..symbolic.fields import MetricField
from ..symbolic.operand import Operand
from ..symbolic.stored import layout_letter

Scales = float | Sequence[float] | None  # as in Dedalus: one number, or one for each axis

_UNSTORABLE = "[\0\ud800-\udfff]"
_MOST_POINTS = 2048**2  # in a region: 32 MB for each component


def usable_name(text: str, taken: Container[str] = ()) -> str:
    """The nearest name that HDF5 allows and that is not taken. To HDF5, a slash means a folder."""
    name = re.sub(_UNSTORABLE, "?", text.replace("/", "÷"))
    name = stem = "unnamed" if name in ("", ".") else name
    count = 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name


class Task:
    """An expression, with the form in which it is written.

    `size` is the number of points or coefficients along a side. `faces` are those of a boundary value, and `regions`
    those of a field on a part. Any other task has None for its `regions`.
    """

    def __init__(self, operand: Operand, layout: str, scales: Scales):
        self.operand, self.layout = operand, layout_letter(layout)
        by_axis = np.ravel(1 if scales is None else scales)
        N, most = operand.domain.N, round(_MOST_POINTS ** (1 / operand.domain.cell.dimension))
        one_number = by_axis.dtype.kind in "iuf" and len(set(by_axis)) == 1
        if not (one_number and 1 < by_axis[0] * N <= most):
            raise InputError(
                f"scales = {scales!r} must be one number, for all axes, that turns N = {N} into 2 to {most} points."
            )
        self.size = int(points_at(by_axis[0], N)) if self.layout == "g" else N
        self.faces = np.argwhere(operand.boundary.distinct) if operand.boundary else np.empty((0, 2), int)
        self.regions = np.flatnonzero(operand.part.contains) if operand.part and self.kind != "boundary" else None
        if operand.boundary and self.layout == "c":
            raise InputError(f'{operand} is taken on a boundary, and has only grid values. Use layout="g".')

    @property
    def kind(self) -> str:
        if self.operand.uniform:
            return "constant"
        if self.operand.boundary:
            return "boundary"
        if isinstance(self.operand, MetricField):
            return "metric"
        return "symmetric" if getattr(self.operand, "symmetric", False) else "field"

    @property
    def faces_name(self) -> str:
        """The name in a set of this choice of faces, which tasks on the same ones share."""
        return f"face_{hashlib.sha1(self.face_numbers.tobytes()).hexdigest()}"

    @property
    def face_numbers(self) -> np.ndarray:
        """4 × region + face, for each of `faces`."""
        return 4 * self.faces[:, 0] + self.faces[:, 1]

    @property
    def points_name(self) -> str | None:
        """The name in a set of its points, which other tasks may share. Numbers and coefficients have none."""
        if self.kind == "constant" or self.layout == "c":
            return None
        return f"{self.faces_name if self.kind == 'boundary' else 'grid'}_{self.size}"

    def rows(self, regions: np.ndarray) -> np.ndarray:
        """Where the values of these regions go, along the axis that runs over the regions or the faces."""
        return np.flatnonzero(np.isin(self.faces[:, 0], regions)) if self.kind == "boundary" else regions

    def values(self) -> np.ndarray:
        """Return this rank's values, with NaN outside the task's part. Collective.

        A field is left in its layout, since the script may hold its data.
        """
        field = self.operand.evaluate()
        data, own = field.data, self.operand.domain.grid.basis
        if self.kind == "boundary":  # as in Dedalus, the axis across it stays, with the size 1
            return (data if self.size == own.N else data @ own.interpolation(basis(self.size).points).T)[..., None]
        if field.uniform:
            return data
        if field.layout != self.layout:
            data = on_last_axes(own.forward if self.layout == "c" else own.backward, data, field.domain.cell.dimension)
        data = resample_tensor(data, field.indices, self.operand.domain.grid, self.size)
        return nan_outside(data, field.part, self.operand.domain.regions)
