"""The lid-driven cavity at Re = 1000 by Newton's method, beside NGSolve's Taylor–Hood elements.

Both sides start from rest, grade towards the ends of the lid, and pass through lower Reynolds numbers at a low order.
The times include meshing and set-up, but not the check of the answer.
"""

import time

import numpy as np

from .measure import Row
from .peers import climb, details, duel

# The centre of the primary vortex, and the stream function there (Botella and Peyret, 1998)
CENTRE, STREAM_FUNCTION = (0.5308, 0.5652), -0.1189366
ACCURACY = 5e-7  # half a unit of the sixth digit
ON_THE_WAY, AT_THE_END = 0.3, 1e-3  # Newton's tolerances. The error after an update is about its square.


def error_of(velocity):
    """Return the error of the stream function at the centre, given `velocity(axis, X, Y)`.

    That is the flux between the centre and a wall. The worst of the four walls counts, so that chance cannot pass.
    """
    (x, y), (nodes, weights) = CENTRE, np.polynomial.legendre.leggauss(400)
    t, weights = (nodes + 1) / 2, weights / 2
    fluxes = [(y - wall) * weights @ velocity(0, x + 0 * t, wall + (y - wall) * t) for wall in (0, 1)]
    fluxes += [(wall - x) * weights @ velocity(1, wall + (x - wall) * t, y + 0 * t) for wall in (0, 1)]
    return float(np.abs(np.array(fluxes) - STREAM_FUNCTION).max())


def ours(regions, levels, ratio, plan):
    """Solve for each pair of an N and a Reynolds number in the `plan`, starting from the last solution."""
    import dedalus_multicube as dm
    from dedalus_multicube.regions.basis import basis

    basis.cache_clear()
    start = time.perf_counter()
    shape = dm.shapes.rectangle(regions=(regions, regions)).graded(levels, ratio, points=[(0, 1), (1, 1)])
    velocity = None
    for N, reynolds in plan:
        domain = dm.Domain(shape, N)
        u, p, tau = domain.VectorField(name="u"), domain.Field(name="p"), domain.Constant(name="tau")
        if velocity is not None:
            X, Y, _ = domain.embedding
            u["g"] = velocity.at_point(X["g"], Y["g"])  # Both have the same regions, and so the same components.
        problem = dm.NLBVP([u, p, tau], namespace={"nu": 1 / reynolds, "lid": dm.from_cartesian(domain, (1, 0))})
        problem.add_equation("u@grad(u) + raise_index(grad(p)) = nu*lap(u)")
        problem.add_equation("div(u) + tau = 0")
        problem.add_equation("integ(p) = 0")
        problem.add_equation("u(boundary='top') = lid")
        problem.add_equation("u(boundary=['left', 'right', 'bottom']) = 0")
        problem.build_solver().solve(AT_THE_END if (N, reynolds) == plan[-1] else ON_THE_WAY)
        velocity = u
    seconds = time.perf_counter() - start
    return seconds, error_of(lambda axis, X, Y: dm.cartesian(velocity)[axis].at_point(X, Y))


def theirs(maxh, at_layers, levels, ratio, plan):
    """Solve for each pair of an order and a Reynolds number in the `plan`, starting from the last solution.

    The triangles have the size `at_layers` on the lid and on the wall that it drives the flow against.
    """
    from netgen.geom2d import SplineGeometry

    from .rivals import _quiet, ngs

    with _quiet():
        start = time.perf_counter()
        geometry = SplineGeometry()
        points = [geometry.AppendPoint(x, y, hpref=y) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]]
        for k, name in enumerate(["wall", "wall", "lid", "wall"]):
            geometry.Append(["line", points[k], points[(k + 1) % 4]], bc=name, maxh=at_layers if k in (1, 2) else maxh)
        mesh = ngs.Mesh(geometry.GenerateMesh(maxh=maxh))
        mesh.RefineHP(levels, factor=ratio)
        state = None
        for order, reynolds in plan:
            state = _taylor_hood_state(ngs, mesh, order, state)
            _newton(ngs, state, 1 / reynolds, AT_THE_END if (order, reynolds) == plan[-1] else ON_THE_WAY)
        seconds = time.perf_counter() - start
    return seconds, error_of(lambda axis, X, Y: state.components[0](mesh(X, Y))[:, axis])


def _taylor_hood_state(ngs, mesh, order, guess):
    """Return a velocity and a pressure of this order, with the values of any guess and those of the boundary."""
    space = ngs.VectorH1(mesh, order=order, dirichlet="wall|lid") * ngs.H1(mesh, order=order - 1)
    state = ngs.GridFunction(space)
    # The lid is at rest in the corners, so nothing leaks there, and its moments are exact on each edge.
    lid = ngs.CF((ngs.IfPos(ngs.x * (1 - ngs.x) - 1e-12, 1, 0), 0))
    state.components[0].Set(lid, definedon=mesh.Boundaries("lid"), dual=True)
    if guess is not None:
        inside = ngs.GridFunction(space)
        for new, old in zip(inside.components, guess.components):
            new.Set(old)
        state.vec.data += ngs.Projector(space.FreeDofs(), True) * inside.vec
    return state


def _newton(ngs, state, nu, tolerance, most_steps=12):
    """Iterate with static condensation and UMFPACK. The Jacobian is written out, which is faster than deriving it."""
    space, w = state.space, state.components[0]
    (u, p), (v, q) = space.TnT()
    stokes = nu * ngs.InnerProduct(ngs.Grad(u), ngs.Grad(v)) - p * ngs.div(v) - q * ngs.div(u)
    residual = ngs.BilinearForm((stokes + ngs.Grad(u) * u * v).Compile() * ngs.dx, nonassemble=True)
    jacobian = ngs.BilinearForm((stokes + (ngs.Grad(u) * w + ngs.Grad(w) * u) * v).Compile() * ngs.dx, condense=True)
    free = ngs.BitArray(space.FreeDofs(True))
    free[space.Range(1).start] = False  # the gauge of the pressure
    load, update, inverse = state.vec.CreateVector(), ngs.GridFunction(space), None

    def size(velocity):
        return ngs.Integrate(velocity * velocity, space.mesh) ** 0.5

    for _ in range(most_steps):
        residual.Apply(state.vec, load)
        jacobian.Assemble()
        if inverse is None:
            inverse = jacobian.mat.Inverse(free, inverse="umfpack")
        else:
            inverse.Update()
        load.data += jacobian.harmonic_extension_trans * load
        update.vec.data = inverse * load
        update.vec.data += jacobian.harmonic_extension * update.vec
        update.vec.data += jacobian.inner_solve * load
        state.vec.data -= update.vec
        if size(update.components[0]) <= tolerance * size(w):
            return


def driven_cavity():
    problem = "The driven cavity"
    family = [(5, 1, 0.25, [(4, 400), (N, 1000)]) for N in range(11, 15)]
    mine = climb(problem, "dedalus_multicube", ours, [family], ACCURACY)
    approach = [(4, 200), (4, 500), (4, 1000)]  # Undamped steps need all of these.
    meshes = [(0.25, 0.08, 3, 0.3), (0.3, 0.1, 3, 0.3)]
    families = [[(*mesh, [*approach, (order, 1000)]) for order in range(9, 13)] for mesh in meshes]
    rival = climb(problem, "NGSolve", theirs, families, ACCURACY)
    us, them = duel(ours, mine, theirs, rival, ACCURACY, rounds=3)
    yield Row("The cavity to six digits: NGSolve's time over ours", them[0] / us[0], details(us, mine, them, rival))
