"""The flow's limit by one scalar equation: g = e^(2u) g̃ has Gauss curvature k where Δ̃u = R̃/2 − k e^(2u).

With c = (the area that g must have) / (the reference's), write e^(2u) = c e^(2v). Then v has no units, and is
near 0 wherever the reference is near the answer, so its errors are measured against 1.

A boundary of geodesic curvature κ̃ becomes geodesic where ∂ₙu = −κ̃. Its corners keep their angles, and so do cones.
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
SAME_ANGLE = 1e-5  # radians, by which the regions of a smooth shape may fail to line up


def uniformise(domain: dm.Domain) -> Field:
    """The field u for which e^(2u) g̃ has Gauss curvature +1 or −1, or is flat with area 1. A boundary is geodesic."""
    v, tau = domain.Field(name="u", dtype=float), domain.Constant(name="tau", dtype=float)
    K, (corners, cones) = dm.scalar_curvature(domain.metric) / 2, corners_and_cones(domain)
    at_vertices = np.sum(np.pi - corners) + np.sum(2 * np.pi - cones)
    total = 2 * np.pi * domain.manifold.euler_characteristic - at_vertices  # of the Gauss curvature
    k = np.sign(total) if abs(total) > SAME_ANGLE else 0
    c = (abs(total) if k else 1) / domain.volume
    if domain.reference.is_uniform(domain.manifold):  # it is the answer, up to the size of a flat one
        v["g"] = 0 if k else np.log(c) / 2
        return v

    # Spread the curvature evenly over the reference area: the answer for k = 0, and a good start otherwise.
    start = dm.LBVP([v, tau])
    start.add_equation((dm.lap(v) + tau, K - _curvature_integral(domain, K) / domain.volume))
    _keep_geodesic(start, v)
    start.add_equation((dm.integ(v), 0))
    start.build_solver(scales={v: 1}).solve()
    v["g"] -= np.log(float(dm.ave(np.exp(2 * v)))) / 2
    if k < 0:
        problem = dm.NLBVP([v])
        problem.add_equation((dm.lap(v) - c * np.exp(2 * v), K))
        _keep_geodesic(problem, v)
        problem.build_solver(scales={v: 1}).solve()
    elif k > 0:
        freedom = _mobius_freedom(domain.manifold, corners, cones, total)
        _flow_towards_round(v, K, c)
        _make_round(v, K, c, freedom)
    v["g"] += np.log(c) / 2
    return v


def corners_and_cones(domain: dm.Domain) -> tuple[np.ndarray, np.ndarray]:
    """The angles at the vertices where the boundary is not straight, and at the inner ones where they are not 2π.

    A surface without creases has cones only where a seam turns about a point, as at the tip of a periodic sector.
    """
    manifold, ends = domain.manifold, np.array([-0.5, 0.5])
    if not manifold.boundaries and not domain.reference.has_seams:
        return np.empty(0), np.empty(0)
    angles = np.zeros(len(manifold.vertex_valence))
    if len(domain.regions):
        (xx, xy), (_, yy) = domain.reference.metric(manifold, domain.regions, ends, ends)[0]
        cosines = np.outer([1, -1], [1, -1]) * xy / np.sqrt(xx * yy)
        np.add.at(angles, manifold.corner_vertex[domain.regions], np.arccos(cosines))
    angles = domain.comm.allreduce(angles)
    is_corner = manifold.on_boundary & (np.abs(angles - np.pi) > SAME_ANGLE)
    is_cone = ~manifold.on_boundary & (np.abs(angles - 2 * np.pi) > SAME_ANGLE) & domain.reference.has_seams
    return angles[is_corner], angles[is_cone]


def _curvature_integral(domain: dm.Domain, K: Operand) -> Operand:
    """∫ K + ∮ κ by the grid's quadrature, with which the discrete equations are compatible."""
    if not domain.boundaries:
        return dm.integ(K)
    return dm.integ(K) + dm.integ(_boundary_curvature(domain))


def _boundary_curvature(domain: dm.Domain) -> Operand:
    return dm.div(domain.normal)(boundary="all")


def _outward_slope(f: Field) -> Operand:
    return (f.domain.normal @ dm.grad(f))(boundary="all")


def _keep_geodesic(problem: dm.LBVP | dm.NLBVP | dm.IVP, v: Field) -> None:
    if v.domain.boundaries:
        problem.add_equation((_outward_slope(v), -_boundary_curvature(v.domain)))


def _mobius_freedom(manifold: dm.Manifold, corners: np.ndarray, cones: np.ndarray, area: float) -> int:
    """The number of parameters of the round metrics in this conformal class.

    Below the critical area there is one (Troyanov, Prescribing curvature on compact surfaces with conical
    singularities, 1991, on the double). At that area lie the sphere, spindles with two equal cones, and their halves.
    """
    is_half = bool(manifold.boundaries) or not manifold.orientable
    on_double = np.concatenate([2 * corners, cones, cones if is_half else []])  # its cones
    critical = on_double.min(initial=2 * np.pi) * (1 if is_half else 2)
    if area < critical - SAME_ANGLE:
        return 0
    if len(on_double) == 0:
        return 2 if manifold.boundaries else 3 if manifold.orientable else 0
    is_spindle = len(on_double) == 2 and np.ptp(on_double) < 2 * SAME_ANGLE and on_double[0] < 2 * np.pi
    if is_spindle and manifold.euler_characteristic == (1 if is_half else 2):
        return 0 if is_half and len(cones) else 1  # a stretch from tip to tip, unless the two halves swap the tips
    raise dm.InputError(
        f"{manifold.name or 'This surface'} may have no round metric with a geodesic boundary, or many: its corners "
        f"and cones ask for the area {area:.4g}, which is not below {critical:.4g}, the most that the least of their "
        "angles allows. Round the corners off, or change their angles."
    )


def _flow_towards_round(v: Field, K: Operand, c: float) -> None:
    """Newton's method needs a near start on a sphere, which the conformal Ricci flow gives."""
    factor = c * np.exp(2 * v)
    keeps_area = _curvature_integral(v.domain, K) / dm.integ(factor) - np.log(dm.ave(np.exp(2 * v)))
    flow = dm.IVP([v])
    flow.add_equation((dm.dt(v), (dm.lap(v) - K) / factor + keeps_area))
    _keep_geodesic(flow, v)
    solver = flow.build_solver(dm.BDF, tolerance=FLOW_TOLERANCE, scales={v: 1})
    solver.stop_sim_time = FLOW_TIME
    while solver.sim_time < solver.stop_sim_time:
        solver.step()


def _make_round(v: Field, K: Operand, c: float, freedom: int) -> None:
    """Möbius maps, with `freedom` parameters, leave the equation singular at its solutions.

    So many first eigenfunctions of the nearly round metric therefore each get a multiplier, and a condition that
    keeps v from moving along them.
    """
    domain, factor = v.domain, c * np.exp(2 * v)
    modes = []
    if freedom:
        phi, lam = domain.Field(name="phi", dtype=float), domain.Constant(name="lam", dtype=float)
        spectrum = dm.EVP([phi], eigenvalue=lam)
        spectrum.add_equation((dm.lap(phi) + lam * factor * phi, 0))
        if domain.boundaries:
            spectrum.add_equation((_outward_slope(phi), 0))
        eigen = spectrum.build_solver()
        eigen.solve_sparse(1 + freedom, tolerance=MODE_TOLERANCE)
        for index in range(1, 1 + freedom):
            eigen.set_state(index)
            modes.append((factor * phi).evaluate())
    multipliers, near = [domain.Constant(name=f"tau{i}", dtype=float) for i in range(len(modes))], v.copy()
    problem = dm.NLBVP([v, *multipliers])
    problem.add_equation((dm.lap(v) + factor + sum(tau * mode for tau, mode in zip(multipliers, modes)), K))
    _keep_geodesic(problem, v)
    for mode in modes:
        problem.add_equation((dm.integ(mode * (v - near)), 0))
    problem.build_solver(scales={v: 1}).solve()
