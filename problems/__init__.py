"""Ready-made problems, written with the public API alone."""

from .ricci_flow import RicciFlow
from .spectrum import laplace_spectrum
from .uniformisation import uniformise

__all__ = ["RicciFlow", "laplace_spectrum", "uniformise"]
