"""Upwind fluxes for a first-order subsystem M ∂ₜU + A ∂ₙU = …, on glued faces.

The waves are the eigenvectors R of M⁻¹A. Each side takes those that run into it, with amplitudes α that make the face
term of `ties` vanish for the values Û = U + R α. The common value of each argument is then the mean of the two sides'
â. This is the f-wave solver of Bale, LeVeque, Mitran and Rossmanith (2002). With continuous coefficients it is Roe's
flux. Unlike Rusanov's, it is dissipative however the coefficients jump.

Its matrices are frozen for a step or a Newton iteration: they multiply jumps of the size of the truncation error.
"""

import numpy as np

from ..coupling.face_pair import FacePair
from ..coupling.faces import CROSSES, reference_metric
from ..coupling.fluxes import damping
from ..coupling.open_faces import to_frame
from ..geometry import tensors
from ..kernels.derivatives import depends
from ..kernels.graph import ZERO, Node, Place
from ..symbolic.divergences import metric_of
from ..symbolic.symbol import RATE, Derivative, Subsystem
from .equations import whole_tensor, with_indices
from .frozen import Frozen, Sampler, eigensystems, inverses, near_faces, opposite
from .system import PDESystem
from .ties import Shifts, Ties

# Both are parts of the highest speed in a region. A slower wave counts as standing, and is left to the mean flux.
ROUND_OFF_SPEED = 1e-9
# Its amplitude is a jump over its speed, which must not amplify a jump that is not its own, or a speed that moves.
UNSURE_SPEED = 1e-3
FAST = 0.1  # of the highest speed at a point: a wave whose boundary value may be moved by a flux over its speed


def mass_matrix(system: PDESystem, part: Subsystem) -> np.ndarray:
    """M. Steady transport has the one that a time derivative would have, up to the sense of its flow."""
    if system.evolves:
        return system.mass(part)
    u, row = system.fields[part.unknowns[0]], system.fields[part.equations[0]]
    return system.symbol_of([with_indices(row, u.nodes, u.indices)]).block([0], part.unknowns, Derivative())


def across_faces(system: PDESystem, equations: tuple[int, ...], unknowns: tuple[int, ...], order: int) -> np.ndarray:
    """Near each face, the coefficients of that many derivatives by the coordinate which crosses it."""
    by_axis = [system.symbol.block(equations, unknowns, Derivative(0, x, order - x)) for x in (order, 0)]
    return system.with_eigenvalue(near_faces(by_axis[0]) * CROSSES[0] + near_faces(by_axis[1]) * CROSSES[1], 0)


class Upwinding:
    """`terms` are what the rows of the subsystem's equations gain. Collective.

    A divergence sees the interpolant of its flux on an open face, and not the flux of the fields' values there. The
    waves must leave that one alone, or the energy estimate fails. So a gap counts with its entry of `offsets` added.
    """

    def __init__(self, system: PDESystem, part: Subsystem, rusanov: bool):
        self.part, self._system, self._grid = part, system, system.domain.grid
        self._ties = ties = Ties(system, part.equations, self._counts)
        self._rusanov = rusanov and system.evolves
        self._sense = 0
        self.offsets: dict[Node, Node] = {}
        self._to_offsets: Frozen | None = None
        if not ties.means:
            self.terms = [ZERO] * len(mass_matrix(system, part))
            return
        G = ties.slopes(part.unknowns)
        self._moved = [number for number, slopes in enumerate(G) if any(slope is not ZERO for slope in slopes)]
        matrices = {
            "M": near_faces(mass_matrix(system, part)),
            "B": ties.weights(),
            "G": G,
            "K": across_faces(system, part.equations, part.unknowns, 2),
        }
        self._sampler = Sampler(matrices, self._grid)
        if self._rusanov:
            self._speed = Frozen((), self._grid, "speed")
            self.terms = self._rusanov_terms()
            return
        self._shifts = Shifts(ties, len(self._moved), self._grid, with_sources=not self._is_carried_by_unknown)
        shifts = tensors.tensor(np.zeros(len(G)))
        shifts[self._moved] = self._shifts.nodes
        self.terms = ties.lifted(shifts)
        has_foreign_jumps = self._shifts.has_sources or len(self._moved) < len(G)
        speeds_move = len(part.unknowns) > 1 and not self._sampler.reads.isdisjoint(system.fields)
        self._slowest = UNSURE_SPEED if has_foreign_jumps or speeds_move else ROUND_OFF_SPEED

        has_tensor = any(system.fields[unknown].indices for unknown in part.unknowns)
        is_first_order = system.symbol.order(part.equations, part.unknowns) == 1
        if system.domain.has_boundary and has_tensor and is_first_order and len(part.unknowns) > 1:
            self._to_offsets = Frozen(G.T.shape, self._grid, "offsets")
            components = iter(self._to_offsets.nodes @ ties.mismatches())
            for u in [system.fields[unknown] for unknown in part.unknowns]:
                T = u.tensor_of([next(components) for _ in u.leaves])
                if u.tracefree:
                    T[1, 1] = tensors.last_of_tracefree(T, u.indices, reference_metric(Place.FACE))
                self.offsets.update(zip(u.gap_leaves, map(to_frame(T, u.indices).item, u.independent)))

    def _counts(self, argument: list[Node], coefficient: Node) -> bool:
        """The subsystem's own first derivatives count, and those of other waves, which may balance their jumps."""
        system, part = self._system, self.part
        if depends(argument, system.leaves(part.unknowns)):
            return any(term.order == 0 for term in system.symbol_of([argument]).select(unknowns=part.unknowns))
        waves = {unknown for wave in system.waves for unknown in wave.unknowns}
        others = system.leaves(set(range(len(system.fields))) - waves)
        return not (depends(argument, others) or system.reads_unknowns([coefficient]) or self._is_carried_by_unknown)

    @property
    def _is_carried_by_unknown(self) -> bool:
        """Such a flow may start from rest, and then has no speed beside which a wave would be slow."""
        speeds = [node for term in self.part.terms for node in self._system.symbol.terms[term].flat]
        return len(self.part.unknowns) == 1 and self._system.reads_unknowns(speeds)

    def _rusanov_terms(self) -> list[Node]:
        """lift({m s} ½[u]) for each term m ∂ₜu, where s is the highest speed."""
        system, terms = self._system, []
        for equation in self.part.equations:
            row, gained = system.fields[equation], np.array(ZERO)
            density = tensors.determinant(metric_of(system.rows[equation])) ** 0.5
            for unknown in self.part.unknowns:
                u = system.fields[unknown]
                if len(u.leaves) == len(row.leaves) and system.symbol.has_rate([equation], [unknown]):
                    rate = system.symbol_of([with_indices(u, whole_tensor(row, system.rows[equation]), row.indices)])
                    strength = near_faces(rate.trace(0, unknown, RATE) * density).item() * self._speed.nodes.item()
                    jumps = damping(FacePair(u.jet.faces.ours, u.jet.indices), FacePair(strength))
                    gained = gained + np.array(with_indices(row, jumps, u.jet.indices)) / density
            terms += list(np.broadcast_to(gained, len(row.leaves)))
        return terms

    def update(self, sense: int = 1) -> bool:
        """Freeze the flux at the present fields, and say whether it has changed. `sense` is that of a steady flow."""
        if not self._ties.means or not (self._sampler.update() or sense != self._sense):
            return False
        self._sense, sampled = sense, self._sampler
        with np.errstate(all="ignore"):
            over_M = sense * inverses(sampled["M"])
            speeds, R = eigensystems(over_M @ sampled["B"] @ sampled["G"])
            if self._rusanov:
                return self._speed.set(np.abs(speeds).max(axis=-1))
            return self._shifts.set(self._riemann(over_M, speeds.real, R)[..., self._moved, :], sampled["B"])

    def _riemann(self, over_M: np.ndarray, speeds: np.ndarray, R: np.ndarray) -> np.ndarray:
        """The F of `Shifts`. The `speeds` count outwards."""
        grid, sampled = self._grid, self._sampler
        to_waves = inverses(R) @ over_M
        if self._to_offsets:
            is_fast = np.abs(speeds) > FAST * np.abs(speeds).max(axis=-1, keepdims=True)
            self._to_offsets.set(R * np.where(is_fast, 1 / speeds, 0)[..., None, :] @ to_waves @ sampled["B"])
        # The penalty of a diffusion damps jumps too. Only what it leaves to do is done: 1 − 1/Pe, for the cell's Pe.
        diffusion = self._system.domain.sigma * np.abs(np.einsum("...ij,...jk,...ki->...i", to_waves, sampled["K"], R))
        least = self._slowest * np.abs(speeds).max(axis=(1, 2, 3), keepdims=True, initial=0)
        shares = np.where(np.abs(speeds) > least, np.maximum(1 - diffusion / np.abs(speeds), 0), 0)

        # The neighbour's waves are in the reverse order, since its outward direction is our inward one.
        ours = np.concatenate([sampled["G"] @ R, (shares * np.sign(speeds))[..., None, :]], axis=-2)
        theirs = opposite(grid, ours)[..., ::-1]
        (W, outward), (their_W, their_outward) = ((each[..., :-1, :], each[..., -1:, :]) for each in (ours, theirs))
        enters, leaves = (outward < 0) & (their_outward > 0), (outward > 0) & (their_outward < 0)

        # B([a] + W α − W′ α′) = 0, in the basis of our waves. A wave that stands takes up what is left.
        X = to_waves @ sampled["B"]
        columns = np.where(enters, X @ W, np.where(leaves, -X @ their_W, np.eye(speeds.shape[-1])))
        amplitudes = -inverses(columns) @ to_waves
        return (enters * W + leaves * their_W) * np.minimum(np.abs(outward), np.abs(their_outward)) @ amplitudes / 2
