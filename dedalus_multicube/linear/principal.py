"""The preconditioner that is read from an operator's principal part, m u − a^ij ∂_i ∂_j u for each unknown.

Tensors are taken in a frame that is orthonormal for a^ij. Crossing a face then only turns or mirrors them, so
each spin is a `Separable` problem of its own. In other frames the preconditioned operator becomes indefinite at
long time steps. The change of frame is made on Lobatto points: on Gauss points it would not commute with the
trace, and the penalty would amplify the difference.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import roots_jacobi

from ..geometry.frames import edge_frames
from ..kernels import tensors
from ..kernels.calculus import Term, symbols
from ..kernels.graph import ZERO, Node, Place
from ..kernels.program import Program
from ..regions.basis import on_both_axes
from .dissection import Dissection
from .separable import SINGLE, BothAxes, Line, Separable
from .space import Block, Space
from .spin import adjugate, expansion, kronecker, sandwich, spin_bases, square_root

Map = Callable[[np.ndarray], np.ndarray]


class _Unknown:
    def __init__(self, space: Space, block: Block, terms: Sequence[dict[Term, Node]]):
        self.block, self.grid, self.rows = block, space.grid, slice(block.rows.start, block.rows.stop)

        def coefficient(i: int, j: int) -> Node:  # a trace, so that it does not depend on the frame
            diagonal = (terms[row].get((space.increments[row], i, j), ZERO) for row in block.rows)
            return sum(diagonal, ZERO) / len(block.rows)

        a = [-coefficient(2, 0), -coefficient(1, 1) / 2, -coefficient(1, 1) / 2, -coefficient(0, 2)]
        self.diffusive = a[0] is not ZERO
        self._symbol = Program([coefficient(0, 0), *a], self.grid, [Place.VOLUME] * 5)
        self._tau = 3 * max(space.domain.sigma, self.grid.N**2)
        self._bases = spin_bases(block)
        self._lobatto = np.r_[-1, roots_jacobi(self.grid.N - 2, 1, 1)[0], 1] / 2

    @cached_property
    def _plans(self) -> list[Dissection]:
        return [Dissection(self.grid, basis.shape[1], 0) for basis in self._bases]

    @cached_property
    def _line(self) -> Line:
        return Line(self.grid.basis, self._tau, self._lobatto if self.block.indices else self.grid.basis.points)

    def measure(self) -> bool:
        """Evaluate the coefficients, and say whether the model can stand for them. Collective."""
        self._mass, *a = self._symbol.run()
        self._a = np.reshape(a, (2, 2, *self._mass.shape))
        regular = tensors.determinant(self._a) > 0 if self.diffusive else self._mass != 0
        return not self.grid.comm.allreduce(not np.all(regular))

    def factorise(self) -> Map:
        grid, indices, bases = self.grid, self.block.indices, self._bases
        if not self.diffusive:
            mass = self._mass.copy()
            return lambda r: r / mass
        sign = np.sign(self._a[0, 0])
        a = self._a * sign
        rho = np.sqrt(tensors.determinant(a))
        # The floor, far below the first eigenvalue, keeps the model of a pure Laplacian regular.
        mu = np.abs(self._mass) / rho + 0.1 / grid.manifold.regions
        typical = [np.exp(np.tensordot(np.log(c), grid.weights, 2)) for c in (mu, a[0, 0] / rho, a[1, 1] / rho)]
        weight = (sign / rho * grid.weights).astype(SINGLE)

        on_faces = adjugate(np.concatenate([a[..., [0, -1], :], a[..., [0, -1]].swapaxes(-1, -2)], axis=-2))
        edge = edge_frames(grid.manifold, grid.regions, on_faces)[0]
        turn = np.einsum("ci...,ai...->ca...", square_root(on_faces)[0], edge)
        turn = kronecker([turn / np.linalg.norm(turn, axis=0)] * len(indices), grid.shapes[Place.FACE])
        turns = [np.moveaxis(sandwich(basis.T, turn, basis), (0, 1), (-2, -1)) for basis in bases]
        parts = [Separable(plan, self._line, *typical, turn) for plan, turn in zip(self._plans, turns)]
        if not indices:
            return lambda r: parts[0](r.astype(SINGLE) * weight)

        # Linear interpolation keeps rough coefficients positive.
        nearby = np.array([np.interp(self._lobatto, grid.basis.points, e) for e in np.eye(grid.N)]).T
        frame = dict(zip("du", square_root(on_both_axes(nearby, a))))
        spins, expand = np.hstack(bases), expansion(self.block)
        into = sandwich(spins.T, kronecker([frame[kind] for kind in indices], rho.shape), expand).astype(SINGLE)
        back = kronecker([frame[kind] for kind in tensors.dual(indices)], rho.shape)
        back = sandwich(np.linalg.pinv(expand), back, spins).astype(SINGLE)
        to_gauss = np.linalg.inv(grid.basis.interpolation(self._lobatto))
        test, evaluate = BothAxes(to_gauss.T), BothAxes(to_gauss)
        splits = np.cumsum([basis.shape[1] for basis in bases[:-1]], dtype=int)

        def solve(r: np.ndarray) -> np.ndarray:
            load = np.einsum("ij...,j...->i...", into, test(r.astype(SINGLE) * weight))
            u = np.concatenate([part(rows) for part, rows in zip(parts, np.split(load, splits))])
            return evaluate(np.einsum("ij...,j...->i...", back, u))

        return solve


class Principal:
    """Treats each unknown on its own, and leaves what couples them to GMRES."""

    def __init__(self, space: Space, nodes: Sequence[Node]):
        self.space = space
        terms = symbols(nodes[: space.rows], space.increments)
        self._unknowns = [_Unknown(space, block, terms) for block in space.blocks]
        owner = {space.increments[row]: unknown for unknown in self._unknowns for row in unknown.block.rows}
        # Derivatives that the model leaves out must be of lower order than one that it has.
        self._dominant = all(
            unknown.diffusive and (i + j < 2 or owner[u] is unknown)
            for unknown in self._unknowns
            for row in unknown.block.rows
            for u, i, j in terms[row]
            if i + j
        )

    def describes_operator(self) -> bool:
        """Whether the model resembles the operator as it is now. Collective."""
        return self._dominant and all(unknown.measure() for unknown in self._unknowns)

    def factorise(self) -> Map:
        space = self.space
        solvers = [unknown.factorise() if unknown.measure() else np.copy for unknown in self._unknowns]

        def precondition(r: np.ndarray) -> np.ndarray:
            z = np.empty_like(r)
            z[space.volume_size :] = r[space.volume_size :]
            for unknown, solve in zip(self._unknowns, solvers):
                space.volumes(z)[unknown.rows] = solve(space.volumes(r)[unknown.rows])
            return z

        return precondition
