"""Warn when a string takes the present values of an unknown, where the script surely wants them to follow it.

A string is Python, and is evaluated once. So "u.at_point(0, 0)" or "float(ave(u))" in it is a plain number for ever.
"""

import contextlib
import logging
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from .expression import Expression
from .inputs import Source, sources_in

logger = logging.getLogger(__name__)


@dataclass
class _Reading:
    """A string that is being evaluated, with the fields that its solver changes."""

    changing: Collection[Source]
    first_taken: tuple[str, str] | None = None  # This is the name of an expression, and the form that would follow it.


_reading: ContextVar[_Reading | None] = ContextVar("reading", default=None)


@contextlib.contextmanager
def warning_if_taken(text: str, changing: Collection[Source]) -> Iterator[None]:
    """Warn once if values that depend on the `changing` fields are taken while the string `text` is evaluated."""
    reading = _Reading(changing)
    token = _reading.set(reading)
    try:
        yield
    finally:
        _reading.reset(token)
    if reading.first_taken:
        name, live_form = reading.first_taken
        logger.warning(
            f'In "{text.strip()}", the value of {name} is taken once, now, and will not follow the solution. '
            f"For one that does, write {live_form}."
        )


def note_taken(T: Expression, point: str | None = None) -> None:
    """Take note that the values of T are being taken, everywhere or at the point with these arguments."""
    reading = _reading.get()
    if reading is None or reading.first_taken or set(sources_in(T.all_nodes)).isdisjoint(reading.changing):
        return
    if point is None or T.uniform:
        live_form = f'{T} itself, without float(...), complex(...), ["g"] or evaluate()'
    elif T.indices:
        live_form = f"cartesian({T})[0]({point}), or any other scalar at that point"
    else:
        live_form = f"{T}({point})" if T.name.isidentifier() else f"({T})({point})"
    reading.first_taken = T.name, live_form
