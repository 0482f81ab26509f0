"""The flow's limit by one scalar equation: g = e^(2u) g̃ has Gauss curvature k where Δ̃u = R̃/2 − k e^(2u)."""

from typing import Any

import numpy as np

import dedalus_multicube as dm


def uniformise(domain: dm.Domain) -> Any:
    """The field u for which e^(2u) g̃ has Gauss curvature +1 or −1, or is flat with area 1."""
    u, tau = domain.Field(name="u"), domain.Constant(name="tau")
    chi, K = domain.manifold.euler_characteristic, dm.scalar_curvature(domain.metric) / 2
    # Spread the curvature evenly over the reference area: the answer for χ = 0, and a good start otherwise.
    start = dm.LBVP([u, tau], namespace=locals())
    start.add_equation("lap(u) + tau = K - ave(K)")
    start.add_equation("integ(u) = 0")
    start.build_solver().solve()
    area = 2 * np.pi * abs(chi) or 1
    u["g"] += np.log(area / float(dm.integ(np.exp(2 * u)))) / 2
    if chi < 0:
        problem = dm.NLBVP([u], namespace=locals())
        problem.add_equation("lap(u) - exp(2*u) = K")
        problem.build_solver().solve()
    elif chi > 0:
        _make_round(u, K, area)
    return u


def _make_round(u: Any, K: Any, area: float) -> None:
    """Newton's method needs a near start here, which the conformal Ricci flow gives.

    On the sphere, Möbius maps leave the equation singular at its solutions. Each first eigenfunction φ of the
    nearly round metric therefore gets a multiplier, and a condition that keeps u from moving along it.
    """
    domain = u.domain
    flow = dm.IVP([u], namespace=locals())
    flow.add_equation("dt(u) = exp(-2*u)*(lap(u) - K) + integ(K)/integ(exp(2*u)) + log(area/integ(exp(2*u)))")
    solver = flow.build_solver(dm.BDF, tolerance=1e-3)
    solver.stop_sim_time = 4
    while solver.sim_time < solver.stop_sim_time:
        solver.step()

    modes = []
    if domain.manifold.orientable:
        phi, lam = domain.Field(name="phi"), domain.Constant(name="lam")
        spectrum = dm.EVP([phi], eigenvalue=lam, namespace=locals())
        spectrum.add_equation("lap(phi) + lam*exp(2*u)*phi = 0")
        eigen = spectrum.build_solver()
        eigen.solve_sparse(4, tolerance=1e-6)
        for index in (1, 2, 3):
            eigen.set_state(index)
            modes.append((np.exp(2 * u) * phi).evaluate())
    multipliers, near = [domain.Constant(name=f"tau{i}") for i in range(len(modes))], u.copy()
    problem = dm.NLBVP([u, *multipliers])
    problem.add_equation((dm.lap(u) + np.exp(2 * u) + sum(tau * mode for tau, mode in zip(multipliers, modes)), K))
    for mode in modes:
        problem.add_equation((dm.integ(mode * (u - near)), 0))
    problem.build_solver().solve()
