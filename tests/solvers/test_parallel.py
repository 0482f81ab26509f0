import json

import numpy as np
import pytest
from launch import run_python

WORK = """
import dedalus.public as d3, numpy as np, dedalus_multicube as dm

results = {}
domain = dm.Domain("%s", 7)
flow = dm.problems.RicciFlow(domain)
flow.add_noise(0.02, seed=4)
g = flow.g
results["noise"] = g.allgather_data("g")
H = dm.einsum("ij,kl,jkl->i", g, dm.inverse(g), dm.connection(g))
rate = -2 * dm.ricci(g) + dm.ave(flow.R, metric=g) * g + 2 * dm.sym(dm.grad(H, metric=g))
results["rate"] = [rate.evaluate().allgather_data("g") for _ in range(5)]
solver = flow.problem.build_solver(dm.BDF)
solver.stop_sim_time = 0.2
solver.evolve()
results["flow"], results["applications"] = g.allgather_data("g"), solver.operator_applications

u, tau, lam, f = domain.Field("u"), domain.Constant("tau"), domain.Constant("lam"), dm.random_field(domain, 0.5)
for matsolver in ("direct", "iterative"):
    problem = dm.LBVP([u, tau], namespace=locals())
    problem.add_equation("lap(u) + tau = f")
    problem.add_equation("integ(u) = 1")
    problem.build_solver(matsolver=matsolver).solve()
    results[matsolver] = u.allgather_data("g")
problem = dm.IVP([u, tau], namespace=locals())
problem.add_equation("dt(u) + tau = -u**3")
problem.add_equation("dt(tau) - ave(u) = 1")
solver = problem.build_solver(d3.RK222)
cfl = dm.CFL(solver, 0.01, max_dt=0.1)
cfl.add_speed(0.1)
solver.stop_iteration = 6
solver.evolve(cfl.compute_timestep)
results["imex"] = [float(tau), u.at(0, 0.1, 0.2), u.truncation_error()]
results["spectrum"] = dm.problems.laplace_spectrum(domain, 6, "reference")
problem = dm.EVP([u], lam)
problem.add_equation("lap(u) + lam*u = 0")
solver = problem.build_solver()
solver.solve_dense()
results["dense"] = solver.eigenvalues[:6]
if domain.comm.rank == domain.comm.size - 1:
    np.savez("results.npz", **results)
"""
TOLERANCES = {"noise": 0, "rate": 1e-13, "flow": 1e-5, "applications": 0.1}


def results_of(script, ranks, folder):
    run = run_python(script, ranks, folder, timeout=300)
    assert run.returncode == 0, run.stderr
    return dict(np.load(folder / "results.npz"))


@pytest.mark.parametrize(("surface", "counts"), [("genus2", (3,)), ("projective_plane", (4,)), ("torus_1", (2,))])
def test_any_number_of_ranks_gives_the_same_results(tmp_path, surface, counts):
    serial = results_of(WORK % surface, 1, tmp_path)
    assert serial["dense"] == pytest.approx(serial["spectrum"], abs=1e-9)
    for ranks in counts:
        for name, values in results_of(WORK % surface, ranks, tmp_path).items():
            difference = np.abs(values - serial[name]).max()
            assert difference <= TOLERANCES.get(name, 1e-10) * np.abs(serial[name]).max(), (name, ranks)


CONDITIONS = """
import dedalus.public as d3, numpy as np, dedalus_multicube as dm

def solver(kind, unknowns, equations, *arguments, **options):
    problem = kind(unknowns, namespace=globals(), **options)
    for equation in equations:
        problem.add_equation(equation)
    return problem.build_solver(*arguments)

results, domain = {}, dm.Domain(dm.shapes.%s, 8)
X, Y, _ = domain.embedding
u, tau, lam, v = domain.Field("u"), domain.Constant("tau"), domain.Constant("lam"), dm.from_cartesian(domain, (1, 0))
for matsolver in ("direct", "iterative"):
    equations = ["lap(u) + tau = 0", "(normal@grad(u))(boundary='all') = normal@v", "integ(u(boundary='all')) = 1"]
    solver(dm.LBVP, [u, tau], equations, matsolver).solve()
    results[matsolver] = u.allgather_data("g")
steklov = solver(dm.EVP, [u], ["lap(u) = 0", "(normal@grad(u))(boundary='all') = lam*u"], eigenvalue=lam)
steklov.solve_sparse(3)
results["steklov"] = steklov.eigenvalues
solver(dm.IVP, [u], ["dt(u) = -v@grad(u)", "u(boundary='all') = sin(X - t)"], d3.RK222).step(0.01)
results["transport"] = [float(dm.integ(u**2)), u.at_point(0.3, 0.4)]
try:
    solver(dm.IVP, [u], ["dt(u) = -v@grad(u)"], dm.BDF)
except dm.EquationError as error:
    results["refusal"] = len(str(error))
if domain.comm.rank == domain.comm.size - 1:
    np.savez("results.npz", **results)
"""


@pytest.mark.parametrize(("shape", "ranks"), [("disk()", 5), ("rectangle()", 2)])
def test_conditions_on_ranks_without_a_boundary_or_a_region(tmp_path, shape, ranks):
    serial, parallel = (results_of(CONDITIONS % shape, count, tmp_path) for count in (1, ranks))
    assert parallel.keys() == serial.keys() >= {"refusal"}
    for name, values in parallel.items():
        assert values == pytest.approx(serial[name], abs=1e-10), name


LOOP = """
import numpy as np, dedalus_multicube as dm
domain = dm.Domain("genus2", 6)
flow = dm.problems.RicciFlow(domain)
solver = flow.problem.build_solver(dm.BDF)
"""


def test_an_exception_on_one_rank_ends_all():
    script = """
try:
    while solver.proceed:
        solver.step()
        if domain.comm.rank == 1 and solver.iteration == 2:
            1 / 0
finally:
    solver.log_stats()
"""
    result = run_python(LOOP + script, ranks=2)
    assert result.returncode != 0 and "Traceback" in result.stderr and "ZeroDivisionError" in result.stderr


def test_a_nan_on_one_rank_is_the_same_error_on_all():
    script = """
import json
flow.g["g"][0, 0, domain.regions == 9] = np.nan
try:
    solver.step()
except dm.SolverError as error:
    messages = domain.comm.gather(str(error))
    if messages:
        print(json.dumps(messages))
"""
    messages = json.loads(run_python(LOOP + script, ranks=3).stdout)
    assert len(messages) == 3 and len(set(messages)) == 1 and "in region 9 at t = 0" in messages[0]
