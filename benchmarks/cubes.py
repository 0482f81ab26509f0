"""Speed on three-manifolds: a spectrum, the flow, one Laplacian, Poisson's equation beside NGSolve, and growth."""

import resource
import time

import numpy as np

import dedalus_multicube as dm

from .measure import Row, afresh, require

# The project's own values for Seifert and Weber's space, from an independent prototype, with their multiplicities.
SEIFERT_WEBER = np.repeat([0, 9.57013325490, 15.36373308598, 19.32797318387, 19.49288886869], [1, 6, 6, 6, 4])
TEN_DIGITS = 1e-10
ROUNDS = 3  # of which the best counts


def spectrum(N):
    """Return the time and the largest relative error."""
    start = time.perf_counter()
    values = dm.problems.laplace_spectrum(dm.Domain("seifert_weber", N), len(SEIFERT_WEBER))
    return time.perf_counter() - start, float(np.max(np.abs(values - SEIFERT_WEBER) / np.maximum(SEIFERT_WEBER, 1)))


def solid_spectrum():
    N = 10
    spectrum(4)  # This fills the kernel cache.
    seconds, error = min(afresh("cubes", "spectrum", N)["result"] for _ in range(ROUNDS))
    require(error < TEN_DIGITS, "Seifert–Weber's eigenvalues have ten digits")
    yield Row("23 eigenvalues of Seifert–Weber: seconds", seconds, {"N": N, "error": error})


def flow(N, stop):
    """Return the time, the number of steps, and how far the Ricci tensor ends from −2g, beside that."""
    start = time.perf_counter()
    ricci_flow = dm.problems.RicciFlow(dm.Domain("seifert_weber", N))
    ricci_flow.add_noise(0.05)
    solver = ricci_flow.problem.build_solver(dm.BDF)
    solver.stop_sim_time = stop
    ricci_flow.run(solver)
    seconds, g = time.perf_counter() - start, ricci_flow.g
    defect = dm.raise_index(dm.ricci(g) + 2 * g, metric=g)
    return seconds, solver.iteration, float(dm.ave(dm.trace(defect @ defect)) / 12) ** 0.5


def solid_flow():
    flow(4, 0.01)  # This fills the kernel cache.
    run = afresh("cubes", "flow", 10, 6)
    seconds, steps, error = run["result"]
    require(error < 1e-6, "the flow returns to an Einstein metric")
    details = {"steps": steps, "error": error, "megabytes": run["peak_megabytes"]}
    yield Row("The flow on Seifert–Weber at N = 10, from noise of 5%: seconds", seconds, details)


def _time_of_laplacian(domain):
    """Return the least time of an application for each unknown, as a solver makes it."""
    u = domain.Field("u")
    problem = dm.LBVP([u])
    problem.add_equation((u - dm.lap(u), 1))
    solver = problem.build_solver("iterative")
    solver.solve()
    require(np.abs(u["g"] - 1).max() < TEN_DIGITS, "the operator is 1 − Δ")
    operator, x, times = solver.system.pencil.operator, solver.space.random(0, 1)[:, 0], []
    for _ in range(200):
        start = time.perf_counter()
        operator @ x  # noqa: B018
        times.append(time.perf_counter() - start)
    return min(times) / x.size


def solid_laplacian():
    """Both have about 20,000 unknowns and the same N, and curved regions."""
    on_cubes = _time_of_laplacian(dm.Domain("seifert_weber", 10))
    on_squares = _time_of_laplacian(dm.Domain(dm.manifolds.genus(21), 10))
    details = {"nanoseconds on cubes": 1e9 * on_cubes, "on squares": 1e9 * on_squares}
    yield Row("A Laplacian for each unknown: on cubes over on squares", on_cubes / on_squares, details)


def uneven_problem(X, Y, Z, functions):
    """Return k, u and −div(k grad u) on the unit torus. The conductivity varies by a factor of 19."""
    sin, cos, turn = functions.sin, functions.cos, 2 * np.pi
    x, y, z = turn * X, turn * Y, turn * Z
    k, u = 1 + 0.6 * sin(x) * cos(y) + 0.3 * sin(z + 1), sin(x + y) * cos(z)
    along_gradient = 0.6 * cos(x + y) ** 2 * cos(z) - 0.3 * cos(z + 1) * sin(x + y) * sin(z)
    return k, u, turn**2 * (3 * k * u - along_gradient)


def poisson(refinements, N):
    """Return the time, the relative error in L², and the MB gained."""
    start, memory = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    space = dm.spaces.torus()
    for _ in range(refinements):
        space = space.refine()
    domain = dm.Domain(space, N)
    k, exact, f = uneven_problem(*domain.embedding, np)
    u, tau = domain.Field("u"), domain.Constant("tau")
    problem = dm.LBVP([u, tau])
    problem.add_equation((tau - dm.div(k * dm.grad(u)), f))
    problem.add_equation((dm.integ(u), 0))
    problem.build_solver().solve()
    seconds, gained = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory
    return seconds, float(dm.integ((u - exact) ** 2) / dm.integ(exact**2)) ** 0.5, gained / 1024


def ngsolve_poisson(cells, order, use_bddc):
    """The same on hexahedra, with static condensation, and then BDDC in conjugate gradients or Cholesky factors."""
    import ngsolve as ngs
    from ngsolve.meshes import MakeStructured3DMesh

    ngs.SetHeapSize(2**30)
    start = time.perf_counter()
    mesh = MakeStructured3DMesh(hexes=True, nx=cells, periodic_x=True, periodic_y=True, periodic_z=True)
    space = ngs.Periodic(ngs.H1(mesh, order=order))
    space.FreeDofs()[0] = space.FreeDofs(True)[0] = False  # the gauge; the mean is taken out below
    k, exact, f = (each.Compile() for each in uneven_problem(ngs.x, ngs.y, ngs.z, ngs))
    u, v = space.TnT()
    form = ngs.BilinearForm(k * ngs.grad(u) * ngs.grad(v) * ngs.dx(bonus_intorder=2), symmetric=True, condense=True)
    bddc = ngs.Preconditioner(form, "bddc", inverse="sparsecholesky") if use_bddc else None
    form.Assemble()
    load, solution = ngs.LinearForm(f * v * ngs.dx(bonus_intorder=2)).Assemble().vec, ngs.GridFunction(space)
    if use_bddc:
        inverse = ngs.CGSolver(form.mat, bddc.mat, tol=1e-12, maxiter=1000, printrates=False)
    else:
        inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    load.data += form.harmonic_extension_trans * load
    solution.vec.data = inverse * load
    solution.vec.data += form.harmonic_extension * solution.vec
    solution.vec.data += form.inner_solve * load
    seconds, error = time.perf_counter() - start, solution - exact

    def integral(f):
        return ngs.Integrate(f, mesh, order=2 * order + 4)

    return seconds, (integral((error - integral(error)) ** 2) / integral(exact**2)) ** 0.5


def solid_poisson():
    from .peers import climb, details, duel

    problem = "Poisson on the three-torus"
    ours = climb(problem, "dedalus_multicube", poisson, [[(0, N) for N in range(12, 20)]], TEN_DIGITS)
    lowest_orders = {3: 9, 4: 8}  # for so many cells along an axis
    families = [
        [(cells, order, use_bddc) for order in range(lowest, 15)]
        for use_bddc in (True, False)
        for cells, lowest in lowest_orders.items()
    ]
    theirs = climb(problem, "NGSolve", ngsolve_poisson, families, TEN_DIGITS)
    us, them = duel(poisson, ours, ngsolve_poisson, theirs, TEN_DIGITS, rounds=2)
    yield Row(f"{problem} to 1e-10: NGSolve's time over ours", them[0] / us[0], details(us, ours, them, theirs))


def solid_growth():
    N = 10
    poisson(1, 4)  # This fills the kernel cache.
    few, many = (np.min([afresh("cubes", "poisson", k, N)["result"] for _ in range(ROUNDS)], axis=0) for k in (1, 2))
    require(many[1] < TEN_DIGITS, "Poisson's equation is solved to ten digits")
    details = {"seconds, error, megabytes": [few.tolist(), many.tolist()]}
    yield Row("Eight times the cubes: time", many[0] / few[0], details)
    yield Row("Eight times the cubes: memory", many[2] / few[2], {})
