"""Closed surfaces made of glued squares: which face meets which, and what follows from that."""

from .bisection import dissect, partition
from .layout import flat_layout
from .manifold import Manifold
from .square import FACES

__all__ = ["FACES", "Manifold", "dissect", "flat_layout", "partition"]
