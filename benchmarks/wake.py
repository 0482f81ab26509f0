"""Vortex shedding behind a cylinder in a channel, at Re = 100, beside NGSolve's Taylor–Hood elements.

This is Schäfer and Turek's benchmark 2D-2. Both sides use SBDF2 with explicit advection. They start from the same
disturbed flow, and approach the periodic state at rising orders. A `plan` has an order or an N, a time step and a
duration for each of these legs. The times include meshing, set-up and measuring the forces.
"""

import itertools
import time

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm
from dedalus_multicube.regions.basis import basis

from .measure import Row
from .peers import details, duel

LENGTH, HEIGHT, CENTRE, RADIUS, VISCOSITY = 2.2, 0.41, 0.2 + 0.2j, 0.05, 1e-3  # Points are X + iY. The mean speed is 1.
STROUHAL, DRAG = 0.3018, 3.2274  # as quoted from FeatFlow's series on level 6, with steps of 1/1600
ACCURACY = 1e-3  # of both, relative
PERIODS = 2  # So many of the last ones must all be accurate, so that a transient cannot pass by chance.
SAMPLING = 0.005  # Our side measures the forces at about this interval, which is a sixtieth of a period.

# These are the cheapest settings that we found to stay accurate if the last leg goes on.
# First come the X of the lines across our wake.
OURS = (0.285, 0.44, 0.66, 1.1, LENGTH), [(6, 0.002, 2), (8, 0.0015, 1.2), (10, 0.00111, 1)]
# First come the sizes of the triangles on the cylinder, in the near wake and elsewhere.
THEIRS = (0.02, 0.05, 0.2), [(4, 0.0009, 2), (5, 0.0007, 1), (6, 0.0006, 1)]


def inflow(Y):
    return 6 * Y * (HEIGHT - Y) / HEIGHT**2


def first_velocity(X, Y, exp):
    """Return the inflow's profile with a gust across the near wake, which starts the shedding at once."""
    return inflow(Y), exp(-((X - 0.35) ** 2 + (Y - 0.2) ** 2) / 0.01)


def _peaks(samples):
    """Return the positions and the heights of the maxima, each from the parabola through three samples."""
    k = 1 + np.flatnonzero((samples[1:-1] > samples[:-2]) & (samples[1:-1] >= samples[2:]))
    slope, bend = (samples[k + 1] - samples[k - 1]) / 2, samples[k + 1] - 2 * samples[k] + samples[k - 1]
    return k - slope / bend, samples[k] - slope**2 / (2 * bend)


def error_of(forces, interval):
    """Return the worst error of the Strouhal number and the largest drag, given the forces at equal intervals.

    A period runs from one maximum of the lift to the next.
    """
    drag, lift = np.transpose(forces) / RADIUS
    (at_drags, drags), (at_lifts, _) = _peaks(drag), _peaks(lift)
    errors = []
    for start, end in list(itertools.pairwise(at_lifts))[-PERIODS:]:
        strouhal = 2 * RADIUS / ((end - start) * interval)
        largest_drag = drags[(start <= at_drags) & (at_drags < end)].max(initial=0)
        errors.append([strouhal / STROUHAL - 1, largest_drag / DRAG - 1])
    return float(np.abs(errors).max()) if len(errors) == PERIODS else np.inf


def channel(stations):
    """Return five regions around the cylinder, three from there to the inlet and the walls, and four rows behind."""
    lines = [[complex(X, Y) for Y in (0, 0.115, 0.2, 0.285, HEIGHT)] for X in stations]
    bottom, *behind, top = lines[0]
    above, below = 0.12 + 0.28j, 0.12 + 0.12j
    outer = [*behind, above, below, behind[0]]
    inner = [CENTRE + RADIUS * (z - CENTRE) / abs(z - CENTRE) for z in outer]
    ring = [(inner[k], outer[k], outer[k + 1], inner[k + 1]) for k in range(5)]
    front = [(behind[-1], top, 1j * HEIGHT, above), (above, 1j * HEIGHT, 0j, below), (below, 0j, bottom, behind[0])]
    rows = [(a[k], b[k], b[k + 1], a[k + 1]) for a, b in itertools.pairwise(lines) for k in range(4)]
    corners = ring + front + rows  # of each region, anticlockwise

    def position(region, x, y):
        (a, b, c, d), s, t = corners[region], x + 0.5, y + 0.5
        first, last = (1 - t) * a + t * d, (1 - t) * b + t * c
        if region < len(ring):  # It begins on an arc, and its points are closer there.
            first, s = CENTRE + (a - CENTRE) * ((d - CENTRE) / (a - CENTRE)) ** t, 2**s - 1
        z = (1 - s) * first + s * last
        return z.real, z.imag, 0

    faces = {
        (points[k], points[(k + 1) % 4]): (region, face)
        for region, points in enumerate(corners)
        for k, face in enumerate(["-y", "+x", "+y", "-x"])
    }
    gluings = [(*face, *faces[b, a]) for (a, b), face in faces.items() if face < faces.get((b, a), face)]
    rim = {(a, b): face for (a, b), face in faces.items() if (b, a) not in faces}
    boundaries = {
        "cylinder": [face for (a, _), face in rim.items() if a in inner],
        "inlet": [face for (a, b), face in rim.items() if a.real == b.real == 0],
        "outlet": [face for (a, b), face in rim.items() if a.real == b.real == LENGTH],
        "walls": [face for (a, b), face in rim.items() if a.imag == b.imag in (0, HEIGHT)],
    }
    return dm.shapes.from_map(dm.Manifold(gluings, boundaries=boundaries), position)


def ours(stations, plan):
    """Return the time and the error. The regions behind the cylinder are cut at the X of the `stations`."""
    basis.cache_clear()
    start = time.perf_counter()
    shape, velocity = channel(stations), None
    for leg, (N, dt, duration) in enumerate(plan, 1):
        domain = dm.Domain(shape, N)
        X, Y, _ = domain.embedding
        u, p = domain.VectorField(name="u"), domain.Field(name="p")
        if velocity is None:
            u["g"] = dm.from_cartesian(domain, first_velocity(X, Y, np.exp))
        else:
            u["g"] = velocity.at_point(X["g"], Y["g"])  # Both have the same regions, and so the same components.
        traction = domain.normal @ (VISCOSITY * dm.raise_index(dm.grad(u)) - p * dm.inverse(domain.metric))
        names = {"nu": VISCOSITY, "inflow": dm.from_cartesian(domain, (inflow(Y), 0)), "traction": traction}
        problem = dm.IVP([u, p], namespace=names)
        problem.add_equation("dt(u) - nu*lap(u) + raise_index(grad(p)) = -u@grad(u)")
        problem.add_equation("div(u) = 0")
        problem.add_equation("u(boundary='inlet') = inflow")
        problem.add_equation("u(boundary=['walls', 'cylinder']) = 0")
        problem.add_equation("traction(boundary='outlet') = 0")
        solver = problem.build_solver(d3.SBDF2)
        force = [-dm.integ(component(boundary="cylinder")) for component in dm.cartesian(traction)[:2]]
        forces, cadence = [], round(SAMPLING / dt)
        for step in range(round(duration / dt)):
            solver.step(dt)
            if leg == len(plan) and step % cadence == 0:
                forces.append([float(component) for component in force])
        velocity = u
    return time.perf_counter() - start, error_of(forces, cadence * dt)


def theirs(sizes, plan):
    """Return the time and the error, on one mesh of curved triangles."""
    from .rivals import _quiet, ngs

    with _quiet():
        start = time.perf_counter()
        mesh = ngs.Mesh(_triangles(*sizes))
        mesh.Curve(plan[-1][0])
        velocity = ngs.CF(first_velocity(ngs.x, ngs.y, ngs.exp))
        for order, dt, duration in plan:
            velocity, forces = _taylor_hood_leg(ngs, mesh, velocity, order, dt, round(duration / dt))
        return time.perf_counter() - start, error_of(forces, dt)


def _triangles(on_cylinder, in_wake, elsewhere, end_of_wake=0.5):
    from netgen.geom2d import SplineGeometry
    from netgen.meshing import MeshingParameters

    geometry = SplineGeometry()
    geometry.AddRectangle((0, 0), (LENGTH, HEIGHT), bcs=("walls", "outlet", "walls", "inlet"))
    geometry.AddCircle((CENTRE.real, CENTRE.imag), RADIUS, leftdomain=0, rightdomain=1, bc="cylinder", maxh=on_cylinder)
    parameters = MeshingParameters(maxh=elsewhere, grading=0.5, curvaturesafety=0.1)
    for X in np.arange(CENTRE.real + RADIUS, end_of_wake, in_wake / 2):
        parameters.RestrictH(x=X, y=CENTRE.imag, z=0, h=in_wake)
    return geometry.GenerateMesh(mp=parameters)


def _taylor_hood_leg(ngs, mesh, velocity, order, dt, steps, grad_div=0.3):
    """Return the last velocity, and the force after each step.

    A step solves A x = b, with static condensation and one sparse LDLᵀ factorisation. Advection is matrix-free. The
    force is the residual of the equations on the cylinder, which is more accurate than the integral of the stress.
    """
    space = ngs.VectorH1(mesh, order=order, dirichlet="inlet|walls|cylinder") * ngs.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    stokes = VISCOSITY * ngs.InnerProduct(ngs.Grad(u), ngs.Grad(v)) - p * ngs.div(v) - q * ngs.div(u)
    stokes += grad_div * ngs.div(u) * ngs.div(v) - 1e-12 * p * q  # The last term is there since LDLᵀ does not pivot.
    implicit = (1.5 / dt * u * v + stokes).Compile() * ngs.dx
    form = ngs.BilinearForm(implicit, symmetric=True, condense=True, store_inner=True).Assemble()
    identity, extend, condense = ngs.IdentityMatrix(), form.harmonic_extension, form.harmonic_extension_trans
    factors = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    inverse = (identity + extend) @ factors @ (identity + condense) + form.inner_solve
    A = (identity - condense) @ (form.mat + form.inner_matrix) @ (identity - extend)
    mass = ngs.BilinearForm(u * v * ngs.dx, check_unused=False, delete_zero_elements=0).Assemble().mat
    advection = ngs.BilinearForm((ngs.Grad(u) * u * v).Compile() * ngs.dx, nonassemble=True).mat

    def on_boundary(name, values):
        function = ngs.GridFunction(space)
        function.components[0].Set(values, definedon=mesh.Boundaries(name))
        return function.vec

    given = on_boundary("inlet", (inflow(ngs.y), 0))
    from_inflow = (given - inverse @ A * given).Evaluate()
    tests = [(w, (A.T * w).Evaluate()) for w in (on_boundary("cylinder", unit) for unit in [(1, 0), (0, 1)])]

    state = ngs.GridFunction(space)
    state.components[0].Set(velocity)
    x, forces = state.vec, []
    x.data = ngs.Projector(space.FreeDofs(), True) * x + given
    before, history, extrapolated, b = (x.CreateVector() for _ in range(4))
    before.data = x
    for _ in range(steps):
        history.data = 2 / dt * x - 0.5 / dt * before
        extrapolated.data = 2 * x - before
        b.data = mass * history - advection * extrapolated
        before.data = x
        x.data = inverse * b + from_inflow
        forces.append([ngs.InnerProduct(w, b) - ngs.InnerProduct(A_w, x) for w, A_w in tests])
    return state.components[0], forces


def wake():
    us, them = duel(ours, OURS, theirs, THEIRS, ACCURACY, rounds=2)
    yield Row("The wake to 1e-3: NGSolve's time over ours", them[0] / us[0], details(us, OURS, them, THEIRS))
