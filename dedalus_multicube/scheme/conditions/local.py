"""The symbol as numbers at points of the boundary, in the frame of the outward normal and the tangent.

Here the x of a `Derivative` is along the normal, and its y along the tangent.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...coupling.open_faces import POLE, coframe, on_boundary
from ...symbolic.symbol import Derivative, Symbol, Term
from ..batched import finite
from ..frozen import SampledArrays, near_faces
from ..sealing import VANISHING_RATIO, SealedPoints
from .pieces import frame_to_coordinates
from .sides import Sides


@dataclass(frozen=True)
class LocalSymbol:
    """A symbol at some points. `terms` are matrices [point, row, component], with a `Symbol`'s `rows`, `columns`."""

    terms: Mapping[Term, np.ndarray]
    rows: Sequence[range]
    columns: Sequence[range]
    points: int

    def at(self, points: np.ndarray | Sequence[int]) -> "LocalSymbol":
        terms = {term: matrices[points] for term, matrices in self.terms.items()}
        return LocalSymbol(terms, self.rows, self.columns, len(np.arange(self.points)[points]))

    def by_row(self) -> list["LocalSymbol"]:
        """Split the symbol of some conditions into that of each."""
        rows = [{term: matrices[:, [row]] for term, matrices in self.terms.items()} for row in self.rows[0]]
        return [LocalSymbol(terms, [range(1)], self.columns, self.points) for terms in rows]

    def matrix(self, terms: Iterable[Term]) -> np.ndarray:
        """Return the sum of some terms, as a matrix for the whole system at each point."""
        result = np.zeros((self.points, self.rows[-1].stop, self.columns[-1].stop))
        for term in terms:
            if term in self.terms:
                rows, columns = self.rows[term.equation], self.columns[term.unknown]
                result[:, rows.start : rows.stop, columns.start : columns.stop] += self.terms[term]
        return result

    def like(self, terms: Iterable[Term]) -> list[Term]:
        """Return our terms that differ from one of these only in the direction of the derivatives."""
        kinds = set(map(undirected, terms))
        return [term for term in self.terms if undirected(term) in kinds]

    def sizes(self) -> dict[Term, np.ndarray]:
        """Return, at each point, the largest entry among the terms that differ only in direction."""
        found: dict[Term, np.ndarray] = {}
        for term, matrices in self.terms.items():
            kind = undirected(term)
            found[kind] = np.maximum(found.get(kind, 0), np.abs(matrices).max(axis=(1, 2), initial=0))
        return found


def undirected(term: Term) -> Term:
    """Return the term with all of its derivatives in space along the normal. It represents all directions."""
    return term._replace(derivative=Derivative(term.derivative.t, term.derivative.in_space))


class BoundarySampler:
    """Evaluates a symbol on some open faces of this rank, in the order of regions and faces. Collective.

    A coefficient with a pole on the boundary takes its value from nearby. So does one with a zero, if it is among the
    `regularised`: such a diffusion takes its condition all the same. A wave's equation has no derivatives in space
    where it is sealed.
    """

    def __init__(self, sides: Sides, symbol: Symbol, regularised: Collection[Term] | None = None):
        """Leave out `regularised` for the symbol of conditions, whose rows are orthonormal components already."""
        system, grid = sides.system, sides.system.domain.grid
        self._sides, self._symbol, self._regularised = sides, symbol, regularised
        formulas = {term: system.with_eigenvalue(matrix) for term, matrix in symbol.terms.items()}
        self._of_waves = [] if regularised is None else [each for wave in system.waves for each in wave.equations]
        self._sealed = SealedPoints(system, self._of_waves) if self._of_waves else None
        arrays = {(term, "there"): on_boundary(matrix) for term, matrix in formulas.items()}
        if regularised is not None:
            arrays |= {(term, "nearby"): near_faces(matrix) for term, matrix in formulas.items()}
        self._sampler = SampledArrays(arrays, grid)
        self.reads = self._sampler.reads
        frames = SampledArrays({None: coframe()} | dict(enumerate(map(frame_to_coordinates, system.fields))), grid)
        frames.update()
        unknowns = range(len(system.fields))
        # Seen from the far side, the same direction along the edge is against the tangent.
        signs = [np.array([[1], [-1 if unknown in sides.far else 1]]) for unknown in unknowns]
        self._coframes = [sides.at_points(frames[None], unknown) * signs[unknown] for unknown in unknowns]
        self._from_frame = [sides.at_points(frames[unknown], unknown) for unknown in unknowns]
        self._to_frame = [np.linalg.inv(matrices) for matrices in self._from_frame]

    def sample(self) -> LocalSymbol:
        """Return the symbol for the present fields."""
        self._sampler.update()
        local = self._in_frame("there")
        if self._regularised is None:
            return local
        nearby = self._in_frame("nearby")
        sizes, sizes_nearby, terms = local.sizes(), nearby.sizes(), {}
        on_faces = np.moveaxis(self._sealed.now(), -1, 0) if self._sealed else np.empty(0)
        is_sealed = {
            e: self._sides.at_points(np.array(each, float), e) > 0 for e, each in zip(self._of_waves, on_faces)
        }
        for term, there in local.terms.items():
            size, size_nearby = sizes[undirected(term)], sizes_nearby[undirected(term)]
            least = VANISHING_RATIO * size_nearby if undirected(term) in self._regularised else 0
            is_sound = (least <= size) & np.isfinite(size) & ((size <= POLE * size_nearby) | (size_nearby == 0))
            terms[term] = finite(np.where(is_sound[:, None, None], there, nearby.terms[term]))
            if term.derivative.in_space and term.equation in is_sealed:
                terms[term][is_sealed[term.equation]] = 0
        return LocalSymbol(terms, local.rows, local.columns, local.points)

    def _in_frame(self, where: str) -> LocalSymbol:
        """Turn the values "there" or "nearby" into the frame of the normal and the tangent."""
        terms: dict[Term, np.ndarray] = {}
        with np.errstate(all="ignore"):
            for term in self._symbol.terms:
                matrices = self._sides.at_points(self._sampler[term, where], term.unknown)
                matrices = matrices @ self._from_frame[term.unknown]
                if self._regularised is not None:
                    matrices = self._to_frame[term.equation] @ matrices
                t, x, y, _ = term.derivative
                for along, coefficient in enumerate(_products(self._coframes[term.unknown], [0] * x + [1] * y)):
                    turned = term._replace(derivative=Derivative(t, x + y - along, along))
                    terms[turned] = terms.get(turned, 0) + coefficient[:, None, None] * matrices
        return LocalSymbol(terms, self._symbol.rows, self._symbol.columns, len(self._coframes[0]))


def _products(coframe: np.ndarray, axes: Sequence[int]) -> list[np.ndarray]:
    """Return the coefficient of each power of the tangential ∂ₛ in Π (n_a ∂ₙ + t_a ∂ₛ), over these axes a."""
    coefficients, zero = [np.ones(len(coframe))], np.zeros(len(coframe))
    for axis in axes:
        normal, tangent = coframe[:, :, axis].T
        coefficients = [a * normal + b * tangent for a, b in zip([*coefficients, zero], [zero, *coefficients])]
    return coefficients
