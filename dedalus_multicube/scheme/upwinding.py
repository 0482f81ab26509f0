"""Upwind fluxes for a first-order subsystem M ∂ₜU + A ∂ₙU = …, on glued faces.

The waves are the eigenvectors R of M⁻¹A. Each side takes those that run into it, with amplitudes α that make the face
term B [a] of `lift_terms` vanish for the values Û = U + R α. The common value of each argument is then the mean of the
two sides' â. This is the f-wave solver of Bale, LeVeque, Mitran and Rossmanith (2002). With continuous coefficients it
is Roe's flux (1981). Unlike Rusanov's, it is dissipative however the coefficients jump.

Its matrices are frozen for a step or a Newton iteration: they multiply jumps of the size of the truncation error.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ..coupling.face_pair import FacePair
from ..coupling.faces import outward_length, reference_metric
from ..coupling.fluxes import dissipation
from ..coupling.open_faces import to_frame
from ..geometry import tensors
from ..kernels.derivatives import depends
from ..kernels.graph import ZERO, Node, Place
from ..symbolic.divergences import metric_of
from ..symbolic.fields import Field
from ..symbolic.symbol import RATE, Subsystem
from .batched import eigensystems, inverses, spectral_radii, without_noise
from .equations import whole_tensor, with_indices
from .frozen import FrozenInputs, SampledArrays, anywhere, near_faces, opposite
from .lift_terms import CommonValueShifts, LiftTerms
from .sealing import SealedPoints
from .system import PDESystem

# A wave that is slower than this fraction of the highest speed in its region keeps the mean flux.
LEAST_UPWINDED_SPEED = 1e-9
# A wave's amplitude is the jump of the flux divided by its speed. So this larger fraction applies if sources, other
# waves or changing speeds contribute to that jump.
LEAST_SPEED_BESIDE_OTHER_JUMPS = 1e-3
# An offset is divided by the speed too. So only waves above this fraction of the highest speed at a point get one.
LEAST_SPEED_FOR_OFFSETS = 0.1


class Upwinding(ABC):
    """An upwind flux for one subsystem. `terms` has what each of its rows gains. All methods are collective."""

    terms: list[Node]

    def __init__(self, system: PDESystem, subsystem: Subsystem, lift_terms: LiftTerms):
        self.subsystem, self._system, self._grid, self._lift_terms = subsystem, system, system.domain.grid, lift_terms
        self.offsets: dict[Node, Node] = {}
        self._G = lift_terms.slopes(subsystem.unknowns)
        matrices = {
            "M": near_faces(system.mass(subsystem)),
            "B": lift_terms.weights(),
            "G": self._G,
            "K": system.across_faces(subsystem.equations, subsystem.unknowns, 2),
            "coordinate per length": tensors.tensor([outward_length(system.domain.cell)]),
        }
        self._sampler = SampledArrays(matrices, self._grid)
        self._flow_signs = np.empty(0)

    def update(self, flow_signs: Mapping[Field, int]) -> bool:
        """Freeze the flux at the present fields, and say whether it has changed. See `steady_flows` for the signs."""
        old, self._flow_signs = self._flow_signs, self._system.by_component(self.subsystem, flow_signs)
        if not self._sampler.update() and np.array_equal(old, self._flow_signs):
            return False
        sampled = self._sampler
        with np.errstate(all="ignore"):
            over_M = inverses(sampled["M"] * self._flow_signs)
            waves = over_M @ sampled["B"] @ sampled["G"]
            if len(self.subsystem.unknowns) == 1 and waves.shape[-1] > 1:
                waves = without_noise(waves)  # A tensor's transport gives c g⁻¹ g, which needs no eigensolver.
            return self._freeze(over_M, waves)

    @abstractmethod
    def _freeze(self, over_M: np.ndarray, waves: np.ndarray) -> bool:
        """Set the flux for the matrix `waves` = M⁻¹A, and say whether it has changed."""


class Riemann(Upwinding):
    """The flux that upwinds each wave at its own speed.

    On an open face a divergence sees the interpolant of its flux, which is not the flux of the fields' values there.
    The energy estimate needs the outgoing waves of that interpolant left alone. So `offsets` has a correction for each
    tau, which is added to it wherever the amplitude of a wave is set to 0.
    """

    def __init__(self, system: PDESystem, subsystem: Subsystem, lift_terms: LiftTerms):
        super().__init__(system, subsystem, lift_terms)
        G = self._G
        self._moved = [number for number, slopes in enumerate(G) if any(slope is not ZERO for slope in slopes)]
        self._shifts = CommonValueShifts(
            lift_terms, len(self._moved), self._grid, with_sources=not _carries_itself(system, subsystem)
        )
        shifts = tensors.tensor(np.zeros(len(G)))
        shifts[self._moved] = self._shifts.nodes
        self.terms = lift_terms.lifted(shifts)

        is_system = len(subsystem.unknowns) > 1
        has_other_jumps = self._shifts.has_sources or len(self._moved) < len(G)
        speeds_change = is_system and not self._sampler.reads.isdisjoint(system.fields)
        self._slowest = LEAST_SPEED_BESIDE_OTHER_JUMPS if has_other_jumps or speeds_change else LEAST_UPWINDED_SPEED

        has_tensor = any(system.fields[unknown].indices for unknown in subsystem.unknowns)
        is_first_order = system.symbol.order(subsystem.equations, subsystem.unknowns) == 1
        self._to_offsets = None
        if system.domain.has_boundary and is_system and has_tensor and is_first_order:
            self._to_offsets = FrozenInputs(G.T.shape, self._grid, "offsets")
            self._sealed = SealedPoints(system, subsystem.equations)
            self._name_offsets(self._to_offsets.nodes @ lift_terms.mismatches())

    def _name_offsets(self, in_coordinates: np.ndarray) -> None:
        """Store each offset under its tau, in the frame of the normal and the tangent."""
        components = iter(in_coordinates)
        for u in [self._system.fields[unknown] for unknown in self.subsystem.unknowns]:
            T = u.tensor_of([next(components) for _ in u.leaves])
            if u.tracefree:
                T[1, 1] = tensors.last_of_tracefree(T, u.indices, reference_metric(u.domain.cell, Place.FACE))
            self.offsets.update(zip(u.tau_leaves, map(to_frame(T, u.indices).item, u.independent)))

    def _freeze(self, over_M: np.ndarray, waves: np.ndarray) -> bool:
        speeds, R = eigensystems(waves)
        speeds, B = speeds.real, self._sampler["B"]
        to_waves = inverses(R) @ over_M  # from the rows of the equations
        if self._to_offsets:
            is_fast = np.abs(speeds) > LEAST_SPEED_FOR_OFFSETS * np.abs(speeds).max(axis=-1, keepdims=True)
            to_offsets = (R * np.where(is_fast, 1 / speeds, 0)[..., None, :]) @ to_waves @ B
            to_offsets[self._sealed.now().any(axis=-1)] = 0
            self._to_offsets.set(to_offsets)

        shares = self._upwind_shares(to_waves, speeds, R)
        if not anywhere(self._grid, shares):  # The diffusion dissipates enough, as in any well-resolved viscous flow.
            return self._shifts.clear()

        # W has each wave's change of the arguments a, and `outward` its upwind share with the sign of its speed.
        W = self._sampler["G"] @ R
        outward = (shares * np.sign(speeds))[..., None, :]
        # The neighbour's waves are in the reverse order, since its outward direction is our inward one.
        theirs = opposite(self._grid, np.concatenate([W, outward], axis=-2))[..., ::-1]
        their_W, their_outward = theirs[..., :-1, :], theirs[..., -1:, :]
        enters, leaves = (outward < 0) & (their_outward > 0), (outward > 0) & (their_outward < 0)

        # Solve B([a] + W α − W′ α′) = 0 in the basis of our waves. A wave that stands takes up what is left.
        X = to_waves @ B
        columns = np.where(enters, X @ W, np.where(leaves, -X @ their_W, np.eye(speeds.shape[-1])))
        amplitudes = -inverses(columns) @ to_waves
        shifts_of_waves = (enters * W + leaves * their_W) * np.minimum(np.abs(outward), np.abs(their_outward)) / 2
        return self._shifts.set((shifts_of_waves @ amplitudes)[..., self._moved, :], B)

    def _upwind_shares(self, to_waves: np.ndarray, speeds: np.ndarray, R: np.ndarray) -> np.ndarray:
        """Return the fraction by which each wave is upwinded.

        The penalty of a diffusion dissipates jumps too. So the fraction is 1 − 1/Pe, for the grid's Péclet number Pe.
        """
        diffusivities = np.abs(np.einsum("...ik,...ki->...i", to_waves @ self._sampler["K"], R))
        shares = np.maximum(1 - self._system.domain.sigma * diffusivities / np.abs(speeds), 0)
        true_speeds = np.abs(speeds) / self._sampler["coordinate per length"]
        moves = true_speeds > self._slowest * true_speeds.max(axis=(1, 2, 3), keepdims=True, initial=0)
        return np.where(moves, shares, 0)


class Rusanov(Upwinding):
    """Rusanov's flux (1961), which adds lift({m s} ½[u]) for each term m ∂ₜu, where s is the highest speed."""

    def __init__(self, system: PDESystem, subsystem: Subsystem, lift_terms: LiftTerms):
        super().__init__(system, subsystem, lift_terms)
        self._speed = FrozenInputs((), self._grid, "speed")
        self.terms = [term for equation in subsystem.equations for term in self._terms_of(equation)]

    def _terms_of(self, equation: int) -> list[Node]:
        system = self._system
        kind, rows = system.fields[equation], system.rows[equation]
        density = tensors.determinant(metric_of(rows, system.domain.cell)) ** 0.5
        gained = tensors.tensor(np.zeros(len(rows)))
        for unknown in self.subsystem.unknowns:
            u = system.fields[unknown]
            if len(u.leaves) == len(rows) and system.symbol.has_rate([equation], [unknown]):
                symbol = system.symbol_of([with_indices(u, whole_tensor(kind, rows), kind.indices)])
                strength = near_faces(symbol.trace(0, unknown, RATE) * density).item() * self._speed.nodes.item()
                jumps = dissipation(u.jet.cell, FacePair(u.jet.faces.ours, u.jet.indices), FacePair(strength))
                gained += np.array(with_indices(kind, jumps, u.jet.indices)) / density
        return list(gained)

    def _freeze(self, over_M: np.ndarray, waves: np.ndarray) -> bool:
        return self._speed.set(spectral_radii(waves))


FLUXES: dict[str, type[Upwinding]] = {"riemann": Riemann, "rusanov": Rusanov}


def upwinding(system: PDESystem, subsystem: Subsystem, flux: str) -> Upwinding | None:
    """Make the flux of that name, or None if the subsystem's derivatives do not reach across faces."""
    in_waves = {unknown for wave in system.waves for unknown in wave.unknowns}
    in_no_wave = system.leaves(set(range(len(system.fields))) - in_waves)

    def counts(arguments: list[Node], coefficient: Node) -> bool:
        """Accept the subsystem's own first derivatives, and those of other waves, which may balance their jumps."""
        if depends(arguments, system.leaves(subsystem.unknowns)):
            return any(term.order == 0 for term in system.symbol_of([arguments]).select(unknowns=subsystem.unknowns))
        is_unsafe = system.reads_unknowns([coefficient]) or _carries_itself(system, subsystem)
        return not (is_unsafe or depends(arguments, in_no_wave))

    lift_terms = LiftTerms(system, subsystem.equations, counts)
    return FLUXES[flux](system, subsystem, lift_terms) if lift_terms.means else None


def _carries_itself(system: PDESystem, subsystem: Subsystem) -> bool:
    """Say whether this is one field on an unknown flow, which may start from rest with no speed to divide by."""
    speeds = [node for term in subsystem.terms for node in system.symbol.terms[term].flat]
    return len(subsystem.unknowns) == 1 and system.reads_unknowns(speeds)
