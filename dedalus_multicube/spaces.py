"""Closed three-manifolds with a metric of their own. `Domain(space, N)` solves on one with that metric."""

from .geometry.spaces.regular import hantzsche_wendt, poincare, seifert_weber, sphere, torus
from .geometry.spaces.space import Space

__all__ = ["Space", "hantzsche_wendt", "poincare", "seifert_weber", "sphere", "torus"]
