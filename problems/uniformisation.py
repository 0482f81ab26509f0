"""The flow's limit by one scalar equation: g = e^(2u) g̃ has Gauss curvature k where Δ̃u = R̃/2 − k e^(2u).

With c = (the area that g must have) / (that of the given metric g̃), write e^(2u) = c e^(2v). Then v has no units, and
is near 0 wherever g̃ is near the answer, so its errors are measured against 1.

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


def uniformise(domain: dm.Domain, metric: Operand | None = None) -> Field:
    """Find the conformal factor that gives a metric constant curvature, and a geodesic boundary. Collective.

    Parameters
    ----------
    domain : Domain
        The surface, with or without a boundary.
    metric : Operand, optional
        The metric g̃, as a field or an expression that is smooth across the faces. By default it is the reference.

    Returns
    -------
    Field
        The scalar u for which e^(2u) g̃ has Gauss curvature +1 or −1, or is flat with area 1.

    Raises
    ------
    InputError
        If the domain is no surface, `metric` is no metric on it, or the angles of corners and cones allow no single
        round metric.
    SolverError
        If Newton's method does not converge.

    Examples
    --------
    >>> u = dm.problems.uniformise(domain, metric=g)
    >>> uniform = np.exp(2 * u) * g
    """
    if domain.dimension != 2:
        raise dm.InputError(
            f"Only a surface can be uniformised by a conformal factor, and {domain.manifold.name or 'this'} is a "
            "three-manifold. Use its own metric, or look for one of constant curvature with dm.problems.RicciFlow."
        )
    given = _GivenMetric(domain, metric)
    v, tau = domain.Field(name="u", dtype=float), domain.Constant(name="tau", dtype=float)
    corners, cones = corners_and_cones(domain, metric)
    at_vertices = np.sum(np.pi - corners) + np.sum(2 * np.pi - cones)
    total = 2 * np.pi * domain.manifold.euler_characteristic - at_vertices  # of the Gauss curvature
    k = np.sign(total) if abs(total) > SAME_ANGLE else 0
    c = (abs(total) if k else 1) / given.area
    if metric is None and domain.reference.is_uniform(domain.manifold):  # it is the answer, up to a flat one's size
        v["g"] = 0 if k else np.log(c) / 2
        return v

    # Spread the curvature evenly over the given area: the answer for k = 0, and a good start otherwise.
    start = dm.LBVP([v, tau])
    start.add_equation((dm.lap(v, metric) + tau, given.K - given.curvature_integral() / given.area))
    given.keep_geodesic(start, v)
    start.add_equation((dm.integ(v, metric), 0))
    start.build_solver(scales={v: 1}).solve()
    v["g"] -= np.log(float(dm.ave(np.exp(2 * v), metric))) / 2
    if k < 0:
        problem = dm.NLBVP([v])
        problem.add_equation((dm.lap(v, metric) - c * np.exp(2 * v), given.K))
        given.keep_geodesic(problem, v)
        problem.build_solver(scales={v: 1}).solve()
    elif k > 0:
        freedom = _mobius_freedom(domain.manifold, corners, cones, total)
        _flow_towards_round(v, given, c)
        _make_round(v, given, c, freedom)
    v["g"] += np.log(c) / 2
    return v


class _GivenMetric:
    """The metric g̃, with its Gauss curvature `K` and its `area`. `metric` is None for the reference."""

    def __init__(self, domain: dm.Domain, metric: Operand | None):
        if metric is not None:
            _require_metric(domain, metric)
        self.domain, self.metric = domain, metric
        self.K = dm.scalar_curvature(domain.metric if metric is None else metric) / 2
        self.area = domain.volume if metric is None else float(dm.integ(1, metric))

    def curvature_integral(self) -> Operand:
        """Return ∫ K + ∮ κ by the grid's quadrature, with which the discrete equations are compatible."""
        inside = dm.integ(self.K, self.metric)
        return inside + dm.integ(self._boundary_curvature(), self.metric) if self.domain.boundaries else inside

    def keep_geodesic(self, problem: dm.LBVP | dm.NLBVP | dm.IVP, v: Field) -> None:
        """Add the condition ∂ₙv = −κ̃, if there is a boundary."""
        if self.domain.boundaries:
            problem.add_equation((outward_slope(v, self.metric)(boundary="all"), -self._boundary_curvature()))

    def _boundary_curvature(self) -> Operand:
        return dm.div(_unit_normal(self.domain, self.metric), self.metric)(boundary="all")


def _require_metric(domain: dm.Domain, metric: Operand) -> None:
    if getattr(metric, "domain", None) is not domain or metric.indices != "dd":
        raise dm.InputError(
            f"metric = {metric!r} must be a tensor with two down indices on this domain, such as a MetricField. "
            "Leave it out for the domain's reference."
        )
    (xx, xy), (yx, yy) = metric["g"]
    is_definite = np.isrealobj(xx) and np.all((xx > 0) & (xx * yy > xy * yx))
    if not all(domain.comm.allgather(bool(is_definite))):
        raise dm.InputError(f"The metric {metric} is not positive definite. Give one that is, or leave it out.")


def outward_slope(f: Operand, metric: Operand | None) -> Operand:
    """Return ∂f/∂n, for the unit normal of a metric. None means the reference."""
    return _unit_normal(f.domain, metric) @ dm.grad(f)


def _unit_normal(domain: dm.Domain, metric: Operand | None) -> Operand:
    if metric is None:
        return domain.normal
    across = dm.lower_index(domain.normal)  # this one-form vanishes along the boundary, in any metric
    return dm.raise_index(across, metric=metric) / np.sqrt(dm.dot(across, across, metric=metric))


def corners_and_cones(domain: dm.Domain, metric: Operand | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the angles at the vertices where the boundary is not straight, and at inner ones where they are not 2π.

    A surface without creases has cones only where a seam turns about a point, as at the tip of a periodic sector.
    All smooth metrics have these at the same vertices. So the reference, which is exact there, says which they are.
    """
    manifold, ends = domain.manifold, np.array([-0.5, 0.5])
    if not manifold.boundaries and not domain.reference.has_seams:
        return np.empty(0), np.empty(0)
    angles = np.zeros(len(manifold.vertex_valence))
    if len(domain.regions):
        angles = _angle_sums(manifold, domain.regions, domain.reference.metric(manifold, domain.regions, ends, ends)[0])
    angles = domain.comm.allreduce(angles)
    is_corner = manifold.on_boundary & (np.abs(angles - np.pi) > SAME_ANGLE)
    is_cone = ~manifold.on_boundary & (np.abs(angles - 2 * np.pi) > SAME_ANGLE) & domain.reference.has_seams
    if metric is not None:
        regions = np.flatnonzero((is_corner | is_cone)[manifold.corner_vertex].any(axis=(1, 2)))
        angles = _angle_sums(manifold, regions, metric.at(regions[:, None, None], ends[:, None], ends))
    return angles[is_corner], angles[is_cone]


def _angle_sums(manifold: dm.Manifold, regions: np.ndarray, g: np.ndarray) -> np.ndarray:
    """Return the angle that these regions fill at each vertex, from g[i, j, region, x side, y side]."""
    (xx, xy), (_, yy) = g
    cosines = np.outer([1, -1], [1, -1]) * xy / np.sqrt(xx * yy)
    angles = np.zeros(len(manifold.vertex_valence))
    np.add.at(angles, manifold.corner_vertex[regions], np.arccos(cosines))
    return angles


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


def _flow_towards_round(v: Field, given: _GivenMetric, c: float) -> None:
    """Newton's method needs a near start on a sphere, which the conformal Ricci flow gives."""
    metric, factor = given.metric, c * np.exp(2 * v)
    keeps_area = given.curvature_integral() / dm.integ(factor, metric) - np.log(dm.ave(np.exp(2 * v), metric))
    flow = dm.IVP([v])
    flow.add_equation((dm.dt(v), (dm.lap(v, metric) - given.K) / factor + keeps_area))
    given.keep_geodesic(flow, v)
    solver = flow.build_solver(dm.BDF, tolerance=FLOW_TOLERANCE, scales={v: 1})
    solver.stop_sim_time = FLOW_TIME
    while solver.sim_time < solver.stop_sim_time:
        solver.step()


def _make_round(v: Field, given: _GivenMetric, c: float, freedom: int) -> None:
    """Möbius maps, with `freedom` parameters, leave the equation singular at its solutions.

    So many first eigenfunctions of the nearly round metric therefore each get a multiplier, and a condition that
    keeps v from moving along them.
    """
    domain, metric, factor = v.domain, given.metric, c * np.exp(2 * v)
    modes = []
    if freedom:
        phi, lam = domain.Field(name="phi", dtype=float), domain.Constant(name="lam", dtype=float)
        spectrum = dm.EVP([phi], eigenvalue=lam)
        spectrum.add_equation((dm.lap(phi, metric) + lam * factor * phi, 0))
        if domain.boundaries:
            spectrum.add_equation((outward_slope(phi, metric)(boundary="all"), 0))
        eigen = spectrum.build_solver()
        eigen.solve_sparse(1 + freedom, tolerance=MODE_TOLERANCE)
        for index in range(1, 1 + freedom):
            eigen.set_state(index)
            modes.append((factor * phi).evaluate())
    multipliers, near = [domain.Constant(name=f"tau{i}", dtype=float) for i in range(len(modes))], v.copy()
    problem = dm.NLBVP([v, *multipliers])
    along_modes = sum(tau * mode for tau, mode in zip(multipliers, modes))
    problem.add_equation((dm.lap(v, metric) + factor + along_modes, given.K))
    given.keep_geodesic(problem, v)
    for mode in modes:
        problem.add_equation((dm.integ(mode * (v - near), metric), 0))
    problem.build_solver(scales={v: 1}).solve()
