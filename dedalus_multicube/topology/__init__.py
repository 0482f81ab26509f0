"""Manifolds made of glued squares or cubes: which face meets which, and what follows from that."""

from .gluing import Gluing
from .manifold import Manifold
from .square import FACES

__all__ = ["FACES", "Gluing", "Manifold"]
