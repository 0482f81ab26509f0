"""The Ricci-DeTurck flow: against Dedalus's evaluator, BLAS, explicit stepping, and itself at other sizes."""

import itertools
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import dedalus_multicube as dm
from dedalus_multicube.kernels.graph import walk
from tests import oracle
from tests.expected import FLOORS

from .measure import Row, fastest, python, require, timed

LINK_FLOOR = FLOORS["smooth"]["genus2_10"]  # a chain of genus G has 3 (G − 1) / (G + 1) times this


def command(surface, N, *options, **settings):
    return python(["-m", "dedalus_multicube", "flow", surface, "-N", N, *options, "--json"], **settings)


def to_time_5(surface, N, floor, ranks=1):
    result = command(surface, N, "--stop-time", 5, ranks=ranks)
    require(result["E_R"] <= floor, f"{surface} at N = {N} has E_R = {result['E_R']:.1e}")
    return result


def _flagship():
    flow = dm.problems.RicciFlow(dm.Domain("genus5", 40))
    solver = flow.problem.build_solver(dm.BDF)
    return flow, solver, solver.timestepper.residual  # with dt(g) = 0, this is minus the right side


def right_hand_side():
    flow, _, residual = _flagship()
    geometry, mean_curvature = oracle.reference_geometry(flow.domain), float(dm.ave(flow.R, metric=flow.g))
    regions, ids = [oracle.expanded_flow(flow.g, geometry, i, mean_curvature) for i in range(40)], itertools.count()

    def dedalus():
        return [region.evaluate(id=next(ids))["g"] for region in regions]

    theirs, ours = np.array(dedalus())[:, [0, 0, 1], [0, 1, 1]].swapaxes(0, 1), -residual()
    require(np.abs(theirs.ravel() - ours).max() < 1e-5, "both right sides agree")
    products = sum(node.op == "diff" for node in walk(residual._program._nodes))
    stacked, matrix = np.ones((2, 40 * 40, 40)), np.ones((40, 40))

    def blas():  # each product as one call over all regions, which is the shape that BLAS does best
        for _ in range(products):
            np.matmul(stacked[0], matrix, out=stacked[1])

    def ten(function):
        return lambda: [function() for _ in range(10)]

    best = fastest({"dedalus": dedalus, "ours": ten(residual), "blas": ten(blas)}, rounds=12)
    ms = {"dedalus_ms": 1e3 * best["dedalus"], "ours_ms": 100 * best["ours"], "blas_ms": 100 * best["blas"]}
    yield Row("Right side: Dedalus's time over ours", ms["dedalus_ms"] / ms["ours_ms"], least=80, details=ms)
    yield Row("Right side: our time over BLAS's", ms["ours_ms"] / ms["blas_ms"], most=3, details={"products": products})


def _explicit():
    """Classical Runge-Kutta at the stability limit of the starting metric: (seconds a step, the step)."""
    _, solver, residual = _flagship()
    operator, x = solver.timestepper.system.operator, solver.unknowns.get()
    operator.refresh()
    mode = solver.space.random(0, 1)[:, 0]
    for _ in range(300):
        mode = operator @ (mode / np.linalg.norm(mode))
    dt = 2.785 / np.linalg.norm(mode)

    def rate(x):
        solver.unknowns.set(x)
        return -residual()

    def steps(x, dt, count):
        for _ in range(count):
            k1 = rate(x)
            k2 = rate(x + dt / 2 * k1)
            k3 = rate(x + dt / 2 * k2)
            x = x + dt / 6 * (k1 + 2 * (k2 + k3) + rate(x + dt * k3))
        return x

    require(not np.abs(steps(x, 1.1 * dt, 200) - x).max() < 0.1, "a step 10% longer is unstable")
    seconds, end = timed(steps, x, dt, 200)
    require(np.abs(end - x).max() < 0.1, "the explicit step is stable")
    return seconds / 200, dt


def flagship():
    command("genus5", 8)  # fills the kernel cache
    step_seconds, dt = _explicit()
    with ThreadPoolExecutor() as pool:  # two halves that never communicate: what this machine allows at best
        halves = max(run["seconds"] for run in pool.map(lambda _: to_time_5("genus3", 40, 5e-8), range(2)))
    runs = [to_time_5("genus5", 40, 5e-8, ranks) for ranks in (1, 2, 1, 2)]
    one, two = (min(runs[i::2], key=lambda run: run["seconds"]) for i in (0, 1))
    details = {key: one[key] for key in ("seconds", "steps", "E_R")}
    details |= {"explicit_dt": dt, "explicit_seconds_extrapolated": 5 / dt * step_seconds}
    yield Row(
        "Flow: explicit time (extrapolated) over ours", 5 / dt * step_seconds / one["seconds"], 1e4, None, details
    )
    yield Row("Flow: operator applications", one["operator_applications"], most=2500)
    yield Row("Flow: peak memory, MB", one["peak_megabytes"], most=1000)
    yield Row(
        "Flow: 1 rank's time over 2 ranks'",
        one["seconds"] / two["seconds"],
        1.7,
        None,
        {"two": two["seconds"], "independent_halves": halves},
    )


def growth():
    command("genus5", 8)
    small = [to_time_5("genus5", 24, 6 * LINK_FLOOR[24])]
    wide = to_time_5("genus41", 24, 9 * LINK_FLOOR[24])
    small.append(to_time_5("genus5", 24, 6 * LINK_FLOOR[24]))
    fine = to_time_5("genus5", 48, 6 * LINK_FLOOR[40])
    small.append(to_time_5("genus5", 24, 6 * LINK_FLOOR[24]))
    for work, run, key, most in [
        ("genus41 over genus5 at N = 24: time", wide, "seconds", 13),
        ("genus41 over genus5 at N = 24: memory", wide, "peak_megabytes", 13),
        ("N = 48 over N = 24 on genus5: time", fine, "seconds", 8),
    ]:
        base = float(np.median([each[key] for each in small]))
        yield Row(work, run[key] / base, most=most, details={"larger": run[key], "smaller": base})


def cold_start():
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            command("genus2", 24, "--picture", f"{cache}/flow.png", DEDALUS_MULTICUBE_CACHE=cache) for _ in "12"
        )
    require(cold["E_R"] < 3 * LINK_FLOOR[24], "the first flow reaches its floor")
    extra = cold["process_seconds"] - warm["process_seconds"]
    yield Row(
        "First flow: extra seconds with an empty cache", extra, most=15, details={"warm": warm["process_seconds"]}
    )


def floors():
    for reference, tables in FLOORS.items():
        cases = [(name, *max(floors.items())) for name, floors in tables.items()]
        ratios = {f"{name} {N}": command(name, N, "--reference", reference)["E_R"] / floor for name, N, floor in cases}
        yield Row(f"E_R over the known floor, {reference} metric, worst table", max(ratios.values()), None, 3, ratios)
    sphere = [command("sphere_6", N, "--reference", "round", "--noise", 0.1)["E_R"] for N in range(8, 33)]
    yield Row("Noisy round sphere: worst E_R for N = 8 to 32", max(sphere), most=1e-4, details={"N = 32": sphere[-1]})
