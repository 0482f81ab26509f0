"""Notice when a script has changed known fields. It writes into their arrays, so only a comparison can tell."""

from collections.abc import Sequence

import numpy as np

from ..symbolic.fields import Field


class Watch:
    """Compares some fields with the copies that it has last taken of them. It also keeps the ones before those."""

    def __init__(self, fields: Sequence[Field]):
        self.fields = list(fields)
        self._copies: list[np.ndarray] | None = None
        self._earlier: list[np.ndarray] | None = None

    def remember(self) -> None:
        self._earlier, self._copies = self._copies, [field["g"].copy() for field in self.fields]

    def earlier(self) -> dict[Field, Field]:
        """Return for each field a new one, with the values that it had before the changes that were last remembered."""
        fields = {field: field.copy() for field in self.fields}
        for field, values in zip(fields.values(), self._earlier or []):
            field["g"] = values
        return fields

    def changes(self) -> list[np.ndarray]:
        """Return how this rank's values of each field differ from the copies."""
        assert self._copies is not None
        return [field["g"] - copy for field, copy in zip(self.fields, self._copies)]

    def changed(self) -> bool:
        """Return whether a field has changed since the last `remember`, or True before the first. Collective."""
        if self._copies is None:
            return True
        if not self.fields:
            return False
        differs = any(not np.array_equal(field["g"], copy) for field, copy in zip(self.fields, self._copies))
        return bool(self.fields[0].domain.grid.comm.allreduce(differs))
