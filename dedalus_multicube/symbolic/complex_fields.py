"""Fields that hold complex data. Formulas and solvers see only the two real fields that share those data."""

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError
from ..regions.discretisation import Discretisation
from .expression import ComplexPair
from .fields import Constant, Field
from .stored import name_or_default


def is_complex_type(dtype: DTypeLike) -> bool:
    """Return whether a script's `dtype` is complex. Refuse any but float64 and complex128."""
    try:
        known = np.dtype(dtype) in (np.float64, np.complex128)
    except (TypeError, ValueError):
        known = False
    if not known:
        raise InputError(f"dtype = {dtype!r} is not known. Use float or complex, which are of double precision.")
    return np.dtype(dtype).kind == "c"


class ComplexField(Field):
    """A field that holds two real ones, its `real_parts`. They have the leaves and the taus, and it has none."""

    def _allocate(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.zeros(shape, complex)

    def _formulas(self, domain: Discretisation, name: str | None, indices: str) -> ComplexPair:
        name = name_or_default(name)
        return ComplexPair(*(_RealPart(self, which, domain, name, indices) for which in ("real", "imaginary")))

    def blank(self, name: str) -> Field:
        return type(self)(self.domain, name, self.indices, self.symmetric, self.tracefree, self.part)


class ComplexConstant(ComplexField, Constant):
    """One complex number for the whole surface."""


class _RealPart(Field):
    """The real or the imaginary part of a complex field. It views that field's data, and has its layout and name."""

    def __init__(self, whole: ComplexField, which: str, domain: Discretisation, name: str, indices: str):
        self._whole, self.place = whole, whole.place
        self._view = whole.data.real if which == "real" else whole.data.imag
        # The name labels the leaves, and those of the two parts must differ. Messages then use the script's name.
        super().__init__(domain, f"{which} {name}", indices, whole.symmetric, whole.tracefree, whole.part)
        self.name = name

    def _allocate(self, shape: tuple[int, ...]) -> np.ndarray:
        return self._view

    @property
    def whole(self) -> Field:
        return self._whole

    @property
    def layout(self) -> str:
        return self._whole.layout

    @layout.setter
    def layout(self, layout: str) -> None:
        self._whole.change_layout(layout)  # The data are transformed, so that the other part keeps its values.

    def change_layout(self, layout: str) -> None:
        self._whole.change_layout(layout)
