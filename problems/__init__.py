"""Ready-made problems, written with the public API alone."""

from .periods import harmonic_forms, period_matrix
from .ricci_flow import RicciFlow
from .spectrum import coexact_spectrum, laplace_spectrum
from .uniformisation import uniformise

__all__ = ["RicciFlow", "coexact_spectrum", "harmonic_forms", "laplace_spectrum", "period_matrix", "uniformise"]
