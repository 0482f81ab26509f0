"""The errors that users see. Each names the cause and the fix."""


class InputError(ValueError):
    """A surface, file, argument or size that cannot be used."""


class EquationError(InputError):
    """An expression or equation that makes no sense, or that its problem cannot take."""


class SolverError(RuntimeError):
    """A computation that broke down or did not converge."""
