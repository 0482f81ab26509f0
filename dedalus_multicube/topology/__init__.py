"""Surfaces made of glued squares: which face meets which, and what follows from that."""

from .manifold import Manifold
from .square import FACES

__all__ = ["FACES", "Manifold"]
