"""Frees the domains and the factors that a script has dropped, before more factors are made.

A domain is part of reference cycles, and so is a solver that its own namespace refers to. Only a full collection frees
those. Python schedules one by the number of objects and not by their size, so dozens of large arrays could wait for it.

Here one is due when enough memory has been taken since the last by other solvers and domains that still exist. So a
script with a single solver never pays, and any other pays in proportion to the memory that it has filled.
"""

import gc
from weakref import WeakKeyDictionary

from ..regions.discretisation import Discretisation

WORTH_COLLECTING = 100e6  # Factors of this many bytes take about a second, and a collection a few percent of that.
DOMAIN_ARRAYS = 24  # A domain's geometry and work arrays are about as large as this many scalar fields.

_bytes_taken: WeakKeyDictionary[object, float] = WeakKeyDictionary()  # by each owner, since the last collection


def make_room(owner: object, domain: Discretisation) -> None:
    """Collect garbage if it is due, before `owner` makes factors on this domain.

    It does not communicate, and ranks need not agree: nothing that a collection frees ends with a collective call.
    """
    of_others = sum(size for other, size in _bytes_taken.items() if other is not owner and other is not domain)
    if of_others > WORTH_COLLECTING and gc.isenabled():
        gc.collect()
        _bytes_taken.clear()


def note_taken(owner: object, domain: Discretisation, arrays: float) -> None:
    """Note that `owner` has taken the memory of that many scalar fields."""
    _bytes_taken[owner] = domain.bytes_per_rank(arrays)
    _bytes_taken[domain] = domain.bytes_per_rank(DOMAIN_ARRAYS)
