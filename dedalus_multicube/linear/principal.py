"""The preconditioner that is read from an operator's principal part, m u − a^ij ∂_i ∂_j u for each unknown.

Tensors are taken in a frame that is orthonormal for a^ij. Crossing a face then only turns or mirrors them, so
they split into parts of definite spin that do not mix, and each part is a `Separable` problem. In other frames
the preconditioned operator becomes indefinite at long time steps.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..geometry.frames import edge_frames
from ..kernels import graph, tensors
from ..kernels.calculus import Term, symbols
from ..kernels.graph import ZERO, Level, Node, Place
from ..kernels.program import Program, stored
from .dissection import Dissection
from .separable import Separable
from .space import Block, Space


def _power(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The Kronecker product over the last two axes."""
    result = np.ones((1, 1))
    for matrix in matrices:
        size = 2 * result.shape[-1]
        result = np.einsum("...ij,...kl->...ikjl", result, matrix).reshape(*matrix.shape[:-2], size, size)
    return result


def _spin_bases(block: Block) -> list[np.ndarray]:
    """For each spin, an orthonormal basis (all components, part) of the block's tensors."""
    rank, eye = len(block.indices), np.eye(2)
    allowed = np.eye(2**rank)
    if len(block.components) < 2**rank:
        allowed = np.array([[1, 0, 0], [0, 0.5**0.5, 0], [0, 0.5**0.5, 0], [0, 0, 1]])
    turn = np.array([[0, -1], [1, 0]])
    generator = sum(
        (_power([turn if i == k else eye for i in range(rank)]) for k in range(rank)), 0 * eye[:1, :1]
    )
    squares, vectors = np.linalg.eigh((generator @ allowed).T @ (generator @ allowed))
    spins = np.round(squares)
    return [np.round(allowed @ vectors[:, spins == spin], 14) for spin in np.unique(spins)]


def _root(a: np.ndarray, sqrt: Callable = lambda x: x**0.5) -> np.ndarray:
    """The symmetric square root of a positive 2 × 2 matrix."""
    root = sqrt(tensors.determinant(a))
    scale = 1 / sqrt(a[0, 0] + a[1, 1] + 2 * root)
    return np.array(
        [[(a[0, 0] + root) * scale, a[0, 1] * scale], [a[0, 1] * scale, (a[1, 1] + root) * scale]]
    )


class _Tensor:
    """The preconditioner for one unknown."""

    def __init__(self, space: Space, block: Block, terms: Sequence[dict[Term, Node]]):
        self.space, self.block, grid = space, block, space.grid
        unknowns = [space.increments[row] for row in block.rows]

        def coefficient(i: int, j: int) -> Node:  # a trace, so that it does not depend on the frame
            return sum((terms[row].get((u, i, j), ZERO) for row, u in zip(block.rows, unknowns)), ZERO) / len(
                unknowns
            )

        a = tensors.tensor(
            [[coefficient(2, 0), coefficient(1, 1) / 2], [coefficient(1, 1) / 2, coefficient(0, 2)]]
        )
        self.diffusive = a[0, 0] is not ZERO
        self._symbol = Program([coefficient(0, 0), *(-node for node in a.flat)], grid, [Place.VOLUME] * 5)
        self._bases = _spin_bases(block)

    @functools.cached_property
    def _plans(self) -> list[Dissection]:
        return [Dissection(self.space.grid, basis.shape[1], 0) for basis in self._bases]

    def measure(self) -> bool:
        """Evaluate the coefficients. True if they are of the kind that the model describes, on this rank."""
        self._mass, *a = self._symbol.run()
        self._a = np.reshape(a, (2, 2, *self._mass.shape))
        return bool(np.all(tensors.determinant(self._a) > 0 if self.diffusive else self._mass != 0))

    def factorise(self) -> Callable[[np.ndarray, np.ndarray], None]:
        grid, sign = self.space.grid, np.sign(self._a[0, 0])
        if not self.diffusive:
            mass = self._mass.copy()
            return lambda r, out: np.divide(r, mass, out=out)  # type: ignore[return-value]
        a = self._a * sign
        rho = np.sqrt(tensors.determinant(a))
        # The floor, far below the first eigenvalue, keeps the model of a pure Laplacian regular.
        mu = np.abs(self._mass) / rho + 0.1 / grid.manifold.regions

        def typical(values: np.ndarray) -> np.ndarray:
            return np.exp(np.tensordot(np.log(values), grid.weights, 2))

        metric = np.array([[a[1, 1], -a[0, 1]], [-a[0, 1], a[0, 0]]]) / rho**2
        on_faces = grid.trace(metric, "near")
        turn = np.einsum(
            "cirfp,airfp->rfpca", _root(on_faces), edge_frames(grid.manifold, grid.regions, on_faces)[0]
        )
        turn /= np.linalg.norm(turn, axis=-2, keepdims=True)
        turn = _power([turn] * len(self.block.indices)) * np.ones((*grid.shapes[Place.FACE], 1, 1))
        constants = [typical(values) for values in (mu, a[0, 0] / rho, a[1, 1] / rho)]
        tau = 3 * max(self.space.domain.sigma, grid.N**2)
        parts = [
            Separable(plan, tau, *constants, basis.T @ turn @ basis)
            for plan, basis in zip(self._plans, self._bases)
        ]
        bounds = np.cumsum([0] + [basis.shape[1] for basis in self._bases])
        scale, frame = sign / rho, np.ascontiguousarray(_root(a))

        def solve(r: np.ndarray, out: np.ndarray) -> None:
            into, back, work, held = self._frames
            if held[0] is not frame:
                held[:] = [frame, scale]
                into.refresh()
                back.refresh()
            work[0] = r
            into.run()
            for part, start, stop in zip(parts, bounds, bounds[1:]):
                work[1, start:stop] = part(work[1, start:stop])
            back.run()
            out[...] = work[0]

        return solve

    @functools.cached_property
    def _frames(self) -> tuple[Program, Program, np.ndarray, list]:
        """Programs from work[0], in coordinates, to work[1], in the spin bases, and back."""
        block, grid = self.block, self.space.grid
        work = np.zeros((2, len(block.rows), *grid.shapes[Place.VOLUME]))
        held: list = [None, None]  # the frame and the scale of the factorisation in use
        frame = tensors.tensor(
            [
                [
                    graph.leaf(lambda _, i=i, j=j: held[0][i, j], Place.VOLUME, Level.STATE, f"{i}{j}")
                    for j in (0, 1)
                ]
                for i in (0, 1)
            ]
        )
        frame[1, 0] = frame[0, 1]
        scale = graph.leaf(lambda _: held[1], Place.VOLUME, Level.STATE, "scale")
        coordinates, spins = (
            [stored(part, Place.VOLUME, Level.INCREMENT, str(i)) for i, part in enumerate(half)]
            for half in work
        )
        shape, basis = (2,) * len(block.indices), np.hstack(self._bases)
        known = dict(zip(block.components, coordinates))
        T = tensors.tensor([known.get(index) or known[index[::-1]] for index in np.ndindex(shape)]).reshape(
            shape
        )
        matrices = {"d": frame, "u": tensors.inverse(frame)}
        into = basis.T @ tensors.transform(T, [matrices[kind] for kind in block.indices]).ravel() * scale
        back = tensors.transform(
            (basis @ tensors.tensor(spins)).reshape(shape),
            [matrices[kind] for kind in tensors.dual(block.indices)],
        )
        places = [Place.VOLUME] * len(block.rows)
        return (
            Program(list(into), grid, places, list(work[1]), Level.INCREMENT),
            Program(
                [back[index] for index in block.components], grid, places, list(work[0]), Level.INCREMENT
            ),
            work,
            held,
        )


class Principal:
    """Treats each unknown on its own, and leaves what couples them to GMRES."""

    def __init__(self, space: Space, nodes: Sequence[Node]):
        self.space = space
        terms = symbols(nodes[: space.rows], space.increments)
        self._tensors = [_Tensor(space, block, terms) for block in space.blocks]
        block_of = {space.increments[row]: tensor for tensor in self._tensors for row in tensor.block.rows}
        # Derivatives that the model leaves out must be of lower order than one that it has.
        self._dominant = all(
            tensor.diffusive and (i + j < 2 or block_of[u] is tensor)
            for tensor in self._tensors
            for row in tensor.block.rows
            for u, i, j in terms[row]
            if i + j
        )

    def describes_operator(self) -> bool:
        """Whether the model resembles the operator as it is now. Collective."""
        fits = [tensor.measure() for tensor in self._tensors]
        return self._dominant and not self.space.grid.comm.allreduce(not all(fits))

    def factorise(self) -> Callable[[np.ndarray], np.ndarray]:
        space, solvers = self.space, []
        for tensor in self._tensors:
            if not space.grid.comm.allreduce(not tensor.measure()):
                solvers.append((slice(tensor.block.rows.start, tensor.block.rows.stop), tensor.factorise()))

        def precondition(r: np.ndarray) -> np.ndarray:
            z = r.copy()
            for rows, solve in solvers:
                solve(space.volumes(r)[rows], space.volumes(z)[rows])
            return z

        return precondition
