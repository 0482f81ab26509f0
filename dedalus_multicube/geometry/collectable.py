"""Attributes that hold tensors of nodes and still let Python free their owner.

Nodes refer back to the fields and jets that made them. The garbage collector cannot look into a numpy array, so it
never frees a cycle that passes through one, nor the domain and the factors that hang on it. These attributes therefore
store the nodes in a tuple, and make a read-only array of them at each access.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import numpy as np

Tensor = TypeVar("Tensor", bound=np.ndarray | None)


class collectable(Generic[Tensor]):
    """Use `name = collectable()` for an attribute that is assigned, and `@collectable` like `@cached_property`."""

    def __init__(self, compute: Callable[[Any], Tensor] | None = None):
        self._compute, self.__doc__ = compute, getattr(compute, "__doc__", None)

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, tensor: Tensor) -> None:
        vars(instance)[self._name] = None if tensor is None else (tuple(tensor.flat), tensor.shape)

    def __get__(self, instance: object, owner: type | None = None) -> Tensor:
        if instance is None:
            return cast(Tensor, self)
        attributes = vars(instance)
        if self._name not in attributes:
            if self._compute is None:
                raise AttributeError(self._name)
            self.__set__(instance, self._compute(instance))
        stored = attributes[self._name]
        if stored is None:
            return cast(Tensor, None)
        nodes, shape = stored
        tensor = np.fromiter(nodes, object, len(nodes)).reshape(shape)
        tensor.flags.writeable = False
        return cast(Tensor, tensor)
