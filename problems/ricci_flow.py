"""Volume-normalised Ricci-DeTurck flow, as in Lindblom, Taylor and Rinne (arXiv 1411.6785)."""

from collections.abc import Callable
from typing import Any

import numpy as np

import dedalus_multicube as dm

ROUND_OFF = 3e-13  # an error that nothing can improve


class RicciFlow:
    """∂ₜg_ij = −2 R_ij + ‖R‖ g_ij − μ (V − V₀)/V g_ij + ∇_i H_j + ∇_j H_i, starting from the reference metric.

    `g` is the metric, `R` its scalar curvature, `problem` the IVP, and `measures` has the paper's four error
    measures as expressions. `volume` is V₀, by default the reference's. `deturck=False` drops the H terms.
    """

    def __init__(self, domain: dm.Domain, mu: float = 10, volume: float | None = None, deturck: bool = True):
        self.domain = domain
        g = self.g = domain.MetricField(name="g")
        V0 = self.volume = domain.volume if volume is None else volume
        R = self.R = dm.scalar_curvature(g)
        V = self.V = dm.integ(1, metric=g)
        H = dm.einsum("ij,kl,jkl->i", g, dm.inverse(g), dm.connection(g))

        self.problem = dm.IVP([g], namespace=locals())
        equation = "dt(g) = -2*ricci(g) + ave(R, metric=g)*g - mu*(V - V0)/V*g"
        self.problem.add_equation(equation + " + 2*sym(grad(H, metric=g))" * deturck)

        chi = domain.manifold.euler_characteristic
        D = 8 * np.pi * (2 - chi / 2)
        self.measures = {
            "E_R": np.sqrt(V * dm.integ((R - dm.ave(R, metric=g)) ** 2, metric=g)) / D,
            "E_V": abs(V - V0) / V0,
            "E_H": np.sqrt(dm.integ(dm.dot(H, H, metric=g), metric=g) / dm.integ(_coordinate_size(g), metric=g)),
            "E_GB": abs(dm.integ(R, metric=g) - 4 * np.pi * chi) / D,
        }
        # Where a limb shrinks, its truncation error grows in E_R and hides the progress elsewhere. Not so in this.
        self._misplaced = dm.integ(abs(R - dm.ave(R, metric=g)), metric=g) / D

    def add_noise(self, amplitude: float, seed: int = 0) -> None:
        """Add white noise, uniform in ±amplitude, to each component at each point."""
        noise = self.domain.MetricField()
        noise.fill_random("g", seed=seed, distribution="uniform", low=-amplitude, high=amplitude)
        noisy = self.g["g"] + noise["g"]
        indefinite = (noisy[0, 0] <= 0) | (noisy[0, 0] * noisy[1, 1] <= noisy[0, 1] ** 2)
        regions = self.domain.comm.allreduce(self.domain.regions[indefinite.any(axis=(1, 2))][:1].tolist())
        if regions:
            raise dm.InputError(
                f"With noise of amplitude {amplitude:g}, g is not positive definite in region {min(regions)} "
                "at the start. Add less noise."
            )
        self.g["g"] = noisy

    def errors(self) -> dict[str, float]:
        """The four measures now. Collective."""
        return {name: float(measure) for name, measure in self.measures.items()}

    def run(self, solver: Any, report: Callable[[float], None] | None = None) -> bool:
        """Step to the solver's stop time or, if it has none, until the curvature stops improving.

        Calls `report(E_R)` now and then, and returns whether the flow has settled. Steady states come in
        families, along which the solution drifts, so ∂ₜg is no guide to that.
        """
        settled = max(float(self.measures["E_R"]), float(self.measures["E_V"])) < ROUND_OFF
        patience = 0.02 * self.volume  # curvature needs a time of the order of the area to spread
        best, improved_at = np.full(3, np.inf), solver.sim_time
        stop, first_step = solver.stop_sim_time, solver.iteration
        while True:
            if settled and solver.stop_sim_time == np.inf:
                # Through a stop time, so that the solver polishes its final state and writes it.
                solver.stop_sim_time = solver.sim_time + solver.dt / 2 * (solver.iteration > first_step)
            if not solver.proceed:
                solver.stop_sim_time = stop
                return bool(settled)
            solver.step()
            if solver.stop_sim_time != stop or (solver.iteration % 3 and solver.dt < 0.1 * patience):
                continue
            E_R, E_V, misplaced = map(float, (self.measures["E_R"], self.measures["E_V"], self._misplaced))
            errors = np.maximum([E_R, misplaced, E_V], [ROUND_OFF, ROUND_OFF, max(ROUND_OFF, 1e-3 * E_R)])
            if np.any(errors < 0.97 * best):
                best, improved_at = np.minimum(errors, best), solver.sim_time
            settled = solver.sim_time > 1.25 * improved_at + patience or errors.max() <= ROUND_OFF
            if report:
                report(E_R)


def _coordinate_size(g: Any) -> Any:
    """Σ_ij (g_ij² + Σ_k (∂_k g_ij)²): the paper's scale for H, which belongs to the coordinates."""
    parts = [dm.component(g, i, j) for i in range(2) for j in range(2)]
    return sum(part**2 + sum(dm.component(dm.grad(part), k) ** 2 for k in range(2)) for part in parts)
