"""The flow's limit by one scalar equation: g = e^(2u) g̃ has Gauss curvature k where Δ̃u = R̃/2 − k e^(2u).

With c = (the area that g must have) / (the reference's), write e^(2u) = c e^(2v). Then v has no units, and is
near 0 wherever the reference is near the answer, so its errors are measured against 1.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import dedalus_multicube as dm

if TYPE_CHECKING:
    from dedalus_multicube.symbolic.fields import Field
    from dedalus_multicube.symbolic.operand import Operand

# The conformal flow only has to come near. Its slowest mode on the unit sphere decays at the rate 4.
FLOW_TIME, FLOW_TOLERANCE = 4, 1e-3
MODE_TOLERANCE = 1e-6


def uniformise(domain: dm.Domain) -> Field:
    """The field u for which e^(2u) g̃ has Gauss curvature +1 or −1, or is flat with area 1."""
    v, tau = domain.Field(name="u"), domain.Constant(name="tau")
    chi, K = domain.manifold.euler_characteristic, dm.scalar_curvature(domain.metric) / 2
    area = 2 * np.pi * abs(chi) if chi else 1
    c = area / domain.volume
    if domain.reference.is_uniform(domain.manifold):  # it is the answer, up to the size of a flat one
        v["g"] = 0 if chi else np.log(c) / 2
        return v

    # Spread the curvature evenly over the reference area: the answer for χ = 0, and a good start otherwise.
    start = dm.LBVP([v, tau])
    start.add_equation((dm.lap(v) + tau, K - dm.ave(K)))
    start.add_equation((dm.integ(v), 0))
    start.build_solver(scales={v: 1}).solve()
    v["g"] -= np.log(float(dm.ave(np.exp(2 * v)))) / 2
    if chi < 0:
        problem = dm.NLBVP([v])
        problem.add_equation((dm.lap(v) - c * np.exp(2 * v), K))
        problem.build_solver(scales={v: 1}).solve()
    elif chi > 0:
        _flow_towards_round(v, K, c)
        _make_round(v, K, c)
    v["g"] += np.log(c) / 2
    return v


def _flow_towards_round(v: Field, K: Operand, c: float) -> None:
    """Newton's method needs a near start on a sphere, which the conformal Ricci flow gives."""
    factor = c * np.exp(2 * v)
    keeps_area = dm.integ(K) / dm.integ(factor) - np.log(dm.ave(np.exp(2 * v)))
    flow = dm.IVP([v])
    flow.add_equation((dm.dt(v), (dm.lap(v) - K) / factor + keeps_area))
    solver = flow.build_solver(dm.BDF, tolerance=FLOW_TOLERANCE, scales={v: 1})
    solver.stop_sim_time = FLOW_TIME
    while solver.sim_time < solver.stop_sim_time:
        solver.step()


def _make_round(v: Field, K: Operand, c: float) -> None:
    """On the sphere, Möbius maps leave the equation singular at its solutions.

    Each first eigenfunction of the nearly round metric therefore gets a multiplier, and a condition that keeps v
    from moving along it.
    """
    domain, factor = v.domain, c * np.exp(2 * v)
    modes = []
    if domain.manifold.orientable:
        phi, lam = domain.Field(name="phi"), domain.Constant(name="lam")
        spectrum = dm.EVP([phi], eigenvalue=lam)
        spectrum.add_equation((dm.lap(phi) + lam * factor * phi, 0))
        eigen = spectrum.build_solver()
        eigen.solve_sparse(4, tolerance=MODE_TOLERANCE)
        for index in (1, 2, 3):
            eigen.set_state(index)
            modes.append((factor * phi).evaluate())
    multipliers, near = [domain.Constant(name=f"tau{i}") for i in range(len(modes))], v.copy()
    problem = dm.NLBVP([v, *multipliers])
    problem.add_equation((dm.lap(v) + factor + sum(tau * mode for tau, mode in zip(multipliers, modes)), K))
    for mode in modes:
        problem.add_equation((dm.integ(mode * (v - near)), 0))
    problem.build_solver(scales={v: 1}).solve()
