"""A rate that is typical of α M + L: its unit for eigenvalues, and the inverse of its unit of time."""

from collections.abc import Sequence

import numpy as np

from ..kernels.graph import Node
from ..kernels.interpreter import interpret
from .scaling import best_matching
from .space import Space

LONGEST_WAVE = 2  # its wavenumber in a region's coordinates, times the root of the number of regions
PREFERENCE = 1e5  # beyond the logarithm of any product of doubles that a matching can have


def _smooth_gains(space: Space, nodes: Sequence[Node], principal: bool) -> np.ndarray:
    """[equation, field]: how much the operator magnifies the longest wave on the surface."""
    wavenumber = LONGEST_WAVE / np.sqrt(space.domain.manifold.regions)
    symbol = space.symbol_of(nodes)
    units = space.unit[: space.rows * len(space.grid.regions)].reshape(space.shape[:2])
    terms = [
        term for term in symbol.terms if not principal or term.order == symbol.order([term.equation], [term.unknown])
    ]
    entries = [
        (term, symbol.rows[term.equation][row], symbol.columns[term.unknown][column], coefficient)
        for term in terms
        for (row, column), coefficient in np.ndenumerate(symbol.terms[term])
    ]
    by_cell = np.zeros((len(space.blocks), *space.shape[:2]))
    for (term, row, column, _), values in zip(entries, interpret([entry[-1] for entry in entries], space.grid)):
        size = np.abs(np.broadcast_to(values, space.shape[1:])).mean(axis=(1, 2))
        by_cell[term.unknown, row] += size * wavenumber**term.order * units[column]
    gains = [space.mean_by_area(space.by_cell(cells, 0, 0)) for cells in by_cell]
    return np.nan_to_num(np.transpose(gains)[: len(space.blocks)], posinf=0)


def natural_rate(space: Space, M: Sequence[Node], L: Sequence[Node], principal: bool = False) -> float | None:
    """The |α| at which α M and L are of one size on the longest waves, or None if there is none. Collective.

    With several fields, det(α M + L) is a polynomial in α. This is the geometric mean of its roots other than 0,
    found from the largest products in its first and its last coefficient. `principal` counts only the highest
    derivatives of each field.
    """
    with np.errstate(divide="ignore"):
        of_M, of_L = np.log(_smooth_gains(space, M, principal)), np.log(_smooth_gains(space, L, principal))

    def dominant_term(log_alpha: float) -> tuple[int, float] | None:
        """Its degree in α, and the logarithm of its coefficient."""
        equations = best_matching(np.maximum(of_M + log_alpha, of_L))
        if equations is None:
            return None
        m, l = of_M[equations].diagonal(), of_L[equations].diagonal()
        takes_M = m + log_alpha > l
        return int(takes_M.sum()), float(np.where(takes_M, m, l).sum())

    first, last = dominant_term(-PREFERENCE), dominant_term(PREFERENCE)
    if first is None or last is None or first[0] == last[0]:
        return None
    return float(np.exp((first[1] - last[1]) / (last[0] - first[0])))


def fastest_own_rate(space: Space, M: Sequence[Node], L: Sequence[Node]) -> float | None:
    """At which any field changes by its own terms on the longest waves. Constraints do not hide it. Collective."""
    of_M, of_L = (_smooth_gains(space, nodes, principal=False).diagonal() for nodes in (M, L))
    return float((of_L[of_M > 0] / of_M[of_M > 0]).max(initial=0)) or None
