"""Volume-normalised Ricci-DeTurck flow, as in Lindblom, Taylor and Rinne (arXiv 1411.6785)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

import dedalus_multicube as dm

from .flow_progress import ROUND_RICCI, Progress, ProgressInThreeDimensions, root_mean_square
from .uniformisation import corners_and_cones

if TYPE_CHECKING:
    from dedalus_multicube.solvers.initial import InitialValueSolver
    from dedalus_multicube.symbolic.operand import Operand

PAPER_MU = 10  # on the paper's surfaces, which are about as large as the unit sphere
UNIT_SPHERE = {2: 4 * np.pi, 3: 2 * np.pi**2}  # its volume, by dimension


class RicciFlow:
    """The flow ∂ₜg_ij = −2 R_ij + (2/n) (‖R‖ − μ (V − V₀)/V) g_ij + ∇_i H_j + ∇_j H_i, from the reference metric.

    Here n is the dimension, ‖R‖ the mean of the scalar curvature, V the area or volume, and H DeTurck's one-form.

    Parameters
    ----------
    domain : Domain
        A closed surface or three-manifold.
    mu : float, optional
        The rate μ at which V relaxes. Time has the units of area. So by default it is 10 on a surface that its gluing
        defines, and otherwise 10 (S / V₀)^(2/n), where S is the area or volume of the unit sphere.
    volume : float, optional
        The area or volume V₀. By default it is the reference's.
    deturck : bool, optional
        Whether to keep the terms in H, which make the equation parabolic.

    Attributes
    ----------
    g : Field
        The metric.
    R, V : Operand
        Its scalar curvature, and its area or volume.
    problem : IVP
        The equation, from which to build a solver.
    measures : dict
        The paper's four measures of error, as expressions: "E_R", "E_V", "E_H", and on a surface "E_GB".

    Raises
    ------
    InputError
        If the surface has a boundary, or `volume` is not positive.

    Examples
    --------
    >>> flow = dm.problems.RicciFlow(dm.Domain("genus2", N=16))
    >>> flow.run(flow.problem.build_solver(dm.BDF))
    True
    """

    def __init__(self, domain: dm.Domain, mu: float | None = None, volume: float | None = None, deturck: bool = True):
        if domain.boundaries:
            raise dm.InputError(
                f"The Ricci flow needs a closed surface, and {domain.manifold.name or 'this one'} has a boundary. "
                "For constant curvature with a geodesic boundary, use dm.problems.uniformise(domain)."
            )
        self.domain = domain
        V0 = self.volume = domain.volume if volume is None else volume
        n = domain.dimension
        if not 0 < V0 < np.inf:
            size = "area" if n == 2 else "volume"
            raise dm.InputError(f"volume = {volume!r} must be a positive {size}. Leave it out for the reference's own.")
        if mu is None:
            is_like_paper = n == 2 and not domain.reference.has_units
            mu = PAPER_MU if is_like_paper else PAPER_MU * UNIT_SPHERE[n] ** (2 / n) / V0 ** (2 / n)
        self.mu = mu
        g = self.g = domain.MetricField(name="g")
        R = self.R = dm.scalar_curvature(g)
        V = self.V = dm.integ(1, metric=g)
        H = dm.einsum("ij,kl,jkl->i", g, dm.inverse(g), dm.connection(g))

        self.problem = dm.IVP([g], namespace=locals())
        equation = "dt(g) = -2*ricci(g) + 2/n*ave(R, metric=g)*g - 2/n*mu*(V - V0)/V*g"
        if deturck:
            equation += " + 2*sym(grad(H, metric=g))"
        self.problem.add_equation(equation)

        E_V = abs(V - V0) / V0
        if n == 2:
            E_R, E_H, E_GB, misplaced = _errors_on_surface(g, R, V, H)
            self.measures = {"E_R": E_R, "E_V": E_V, "E_H": E_H, "E_GB": E_GB}
            self._falling = [E_R, E_V, misplaced]
        else:
            E_R = V ** (2 / n) * root_mean_square(dm.ricci(g) - dm.ave(R, metric=g) / n * g, g) / ROUND_RICCI
            self.measures = {"E_R": E_R, "E_V": E_V, "E_H": V ** (1 / n) * root_mean_square(H, g)}
            self._falling = [E_R, E_V]

    def add_noise(self, amplitude: float, seed: int = 0) -> None:
        """Add white noise to each component of g at each point. Collective.

        Parameters
        ----------
        amplitude : float
            The noise is uniform between ± this. On a surface it is added to the components in each region's
            coordinates. On a three-manifold it is added to those in an orthonormal frame of g, so 0.05 means 5%.
        seed : int, optional
            It fixes the noise, which is the same on any number of ranks.

        Raises
        ------
        InputError
            If g would no longer be positive definite. It is then left as it was.
        """
        noisy = self.domain.MetricField()
        noisy.fill_random("g", seed=seed, distribution="uniform", low=-amplitude, high=amplitude)
        if self.domain.dimension == 3:
            noisy["g"] = _from_orthonormal_frame(noisy["g"], self.g["g"])
        noisy["g"] += self.g["g"]
        matrices = np.moveaxis(noisy["g"], (0, 1), (-2, -1))
        minors = [np.linalg.det(matrices[..., :size, :size]) for size in range(1, self.domain.dimension + 1)]
        indefinite = self.domain.Field(dtype=float)
        indefinite["g"] = np.min(minors, axis=0) <= 0
        if float(dm.integ(indefinite)) > 0:
            region = np.argwhere(indefinite.allgather_data("g"))[0, 0]
            raise dm.InputError(
                f"With noise of amplitude {amplitude:g}, g is not positive definite in region {region} "
                "at the start. Add less noise."
            )
        self.g["g"] = noisy["g"]

    def errors(self) -> dict[str, float]:
        """Evaluate `measures` now. Collective.

        Returns
        -------
        dict
            The spread of the curvature "E_R", the relative error of the volume "E_V", the size of DeTurck's one-form
            "E_H", and on a surface the error in Gauss and Bonnet's theorem "E_GB". On a three-manifold, E_R is the
            root mean square of Ric − ‖R‖ g/3, over the |Ric| of a round sphere of the same volume.
        """
        return {name: float(measure) for name, measure in self.measures.items()}

    def run(self, solver: InitialValueSolver, report: Callable[[float], None] | None = None) -> bool:
        """Step to the solver's stop time or, if it has none, until the curvature stops improving. Collective.

        Parameters
        ----------
        solver : InitialValueSolver
            One that `problem.build_solver(dm.BDF)` has built.
        report : callable, optional
            It is called with E_R every few steps.

        Returns
        -------
        bool
            Whether the flow has settled.

        Raises
        ------
        SolverError
            If a step fails. On a three-manifold also if the flow runs into a singularity, or collapses and has no stop
            time. The message says when and where, and g keeps its last good value.
        """
        progress, first_step = self._progress(solver), solver.iteration
        while not (progress.settled and solver.stop_sim_time == np.inf):
            if not solver.proceed:
                return progress.settled
            progress.step(solver)
            if progress.is_due(solver.iteration, solver.dt):
                E_R = progress.measure(solver.sim_time)
                if report:
                    report(E_R)
        _finish(solver, solver.dt / 2 if solver.iteration > first_step else 0)
        return True

    def _progress(self, solver: InitialValueSolver) -> Progress:
        if self.domain.dimension == 2:
            return Progress(self._falling, self.volume, solver.sim_time)
        has_stop_time = solver.stop_sim_time < np.inf
        return ProgressInThreeDimensions(self._falling, self.g, self.R, self.V, solver.sim_time, has_stop_time)


def _finish(solver: InitialValueSolver, further: float) -> None:
    """End a run that has no stop time. Reaching one is what makes a solver polish its last state and write it."""
    solver.stop_sim_time = solver.sim_time + further
    try:
        while solver.proceed:
            solver.step()
    finally:
        solver.stop_sim_time = np.inf


def _from_orthonormal_frame(T: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Return the coordinate components √g T √g of a tensor T[i, j, ...] that is given in an orthonormal frame of g."""
    squares, axes = np.linalg.eigh(np.nan_to_num(np.moveaxis(g, (0, 1), (-2, -1))))
    root = axes * np.sqrt(np.abs(squares))[..., None, :] @ axes.swapaxes(-1, -2)
    return np.moveaxis(root @ np.moveaxis(T, (0, 1), (-2, -1)) @ root, (-2, -1), (0, 1))


def _errors_on_surface(g: Operand, R: Operand, V: Operand, H: Operand) -> tuple[Operand, Operand, Operand, Operand]:
    """Return the paper's E_R, E_H and E_GB, and the integral of |R − ‖R‖| in the same normalisation.

    Where a limb shrinks, its truncation error swells E_R and hides the progress elsewhere. That integral does not
    change when a part shrinks, so it still shows the progress.
    """
    chi = g.domain.manifold.euler_characteristic
    D = 8 * np.pi * (2 - chi / 2)  # the paper's normalisation, 8π (1 + genus)
    _, cones = corners_and_cones(g.domain)
    smooth_part = 4 * np.pi * chi - 2 * np.sum(2 * np.pi - cones)  # of ∫R, since each cone holds twice its deficit
    spread = R - dm.ave(R, metric=g)
    return (
        np.sqrt(V * dm.integ(spread**2, metric=g)) / D,
        np.sqrt(dm.integ(dm.dot(H, H, metric=g), metric=g) / dm.integ(_coordinate_size(g), metric=g)),
        abs(dm.integ(R, metric=g) - smooth_part) / D,
        dm.integ(abs(spread), metric=g) / D,
    )


def _coordinate_size(g: Operand) -> Operand:
    """Σ_ij (g_ij² + Σ_k (∂_k g_ij)²): the paper's scale for H, which belongs to the coordinates."""
    size = 0 * dm.component(g, 0, 0)
    for i, j in np.ndindex(2, 2):
        g_ij = dm.component(g, i, j)
        size += g_ij**2 + dm.component(dm.grad(g_ij), 0) ** 2 + dm.component(dm.grad(g_ij), 1) ** 2
    return size
