"""The calls that make fields, which a domain and each of its parts have alike."""

from abc import ABC, abstractmethod

from numpy.typing import DTypeLike

from .symbolic import fields
from .symbolic.from_dedalus import ignoring
from .symbolic.stored import all_down


class FieldMaker(ABC):
    """Something on which fields live."""

    @ignoring()
    def Field(self, name: str | None = None, dtype: DTypeLike | None = None) -> fields.Field:
        """Make a scalar field.

        Parameters
        ----------
        name : str, optional
            Its name in equations, messages and output.
        dtype : {float, complex}, optional
            By default it is the domain's.

        Returns
        -------
        Field
            It starts as zero.
        """
        return self.TensorField(name, "", dtype=dtype)

    @ignoring()
    def VectorField(self, name: str | None = None, dtype: DTypeLike | None = None) -> fields.Field:
        """Make a field with one up index.

        Parameters
        ----------
        name : str, optional
            Its name in equations, messages and output.
        dtype : {float, complex}, optional
            By default it is the domain's.

        Returns
        -------
        Field
            It starts as zero.
        """
        return self.TensorField(name, "u", dtype=dtype)

    @ignoring()
    def TensorField(
        self,
        name: str | None = None,
        indices: str | None = None,
        symmetric: bool = False,
        order: int = 2,
        tracefree: bool = False,
        dtype: DTypeLike | None = None,
    ) -> fields.Field:
        """Make a field with any indices.

        Parameters
        ----------
        name : str, optional
            Its name in equations, messages and output.
        indices : str, optional
            A "u" for each up index and a "d" for each down one, up to six in all.
        symmetric : bool, optional
            Whether it is symmetric, which needs the indices "uu" or "dd".
        order : int, optional
            If `indices` is left out, it has this many down ones.
        tracefree : bool, optional
            Whether a symmetric field has no trace in the reference metric.
        dtype : {float, complex}, optional
            By default it is the domain's.

        Returns
        -------
        Field
            It starts as zero.

        Raises
        ------
        InputError
            If there is no such tensor.
        """
        indices = all_down(order) if indices is None else indices
        return self._new_field(name, indices, symmetric, tracefree, dtype)

    @abstractmethod
    def _new_field(
        self, name: str | None, indices: str, symmetric: bool, tracefree: bool, dtype: DTypeLike | None
    ) -> fields.Field: ...
