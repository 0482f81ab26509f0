"""What expressions need of the script's `Domain` beyond its `Discretisation`.

`evaluate` returns a new field, and `load_from_hdf5` reads a file. The classes of fields and the file readers both lie
above those methods, so the domain provides them. It declares this protocol, and mypy holds it to that.
"""

from collections.abc import Callable
from os import PathLike
from typing import Protocol, TypeAlias, TypeVar

import h5py
import numpy as np
from numpy.typing import DTypeLike

from ..topology.subdomains import Subdomain

AnyField = TypeVar("AnyField")
OutputFile: TypeAlias = h5py.File | str | PathLike[str]
Conversion = Callable[[np.ndarray], np.ndarray]


class FieldDomain(Protocol[AnyField]):
    """A domain that makes fields, and reads stored values for them. `Domain` explains each method."""

    def Constant(self, name: str | None = None, dtype: DTypeLike | None = None) -> AnyField: ...

    def field_on(
        self,
        part: Subdomain | None,
        name: str | None,
        indices: str,
        symmetric: bool = False,
        tracefree: bool = False,
        *,
        dtype: DTypeLike | None = None,
    ) -> AnyField: ...

    def read_task(
        self, file: OutputFile, index: int, task: str, field: AnyField, convert: Conversion | None
    ) -> np.ndarray: ...
