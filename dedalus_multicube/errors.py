"""The errors that users see. Each names the cause and the fix."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A surface, file, argument or size that cannot be used."""


class EquationError(InputError):
    """An expression or equation that makes no sense, or that its problem cannot take."""


class SolverError(RuntimeError):
    """A computation that broke down or did not converge."""


def did_you_mean(name: str, choices: Iterable[str], similarity: float = 0.6, quote: str = "") -> str:
    """The sentence "Did you mean …? " with the choice nearest to `name`, or "" if none is that similar (0 to 1)."""
    nearest = difflib.get_close_matches(name, list(choices), n=1, cutoff=similarity)
    return f"Did you mean {quote}{nearest[0]}{quote}? " if nearest else ""
