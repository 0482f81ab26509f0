"""Large problems and many ranks. Each case runs in processes of its own."""

import json
import logging
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from mpi4py import MPI

import dedalus_multicube as dm

from .measure import Row, afresh, python, require

N = 13  # so the order is 12
MILLION, HALF, TENTH = (96, 62), (68, 44), (30, 20)  # regions of the torus
NGSOLVE_MESHES = [(0.105, 12, False), (0.107, 12, True)]  # maxh, order, quadrilaterals: a million unknowns each
ACCURACY = 1e-11
ROUNDS = 3  # of which the best counts, on either side


class Counting(MPI.Intracomm):
    """A communicator that counts what this rank sends."""

    counts: Counter = Counter()

    def _sent(self, kind, buffer):
        self.counts.update({f"{kind}_messages": 1, f"{kind}_bytes": buffer.nbytes})

    def Isend(self, buffer, *arguments):
        self._sent("face", buffer)
        return super().Isend(buffer, *arguments)

    def Send(self, buffer, *arguments):
        self._sent("tree", buffer)
        return super().Send(buffer, *arguments)

    def Allreduce(self, *arguments):
        self.counts["reductions"] += 1
        return super().Allreduce(*arguments)

    def allreduce(self, *arguments):
        self.counts["reductions"] += 1
        return super().allreduce(*arguments)


def _traffic():
    """The flow's first half on a torus of 8 × 8 regions, whose cuts are those of a large mesh."""
    comm = Counting(MPI.COMM_WORLD)
    flow = dm.problems.RicciFlow(dm.Domain(dm.shapes.torus_of_revolution(regions=(8, 8)), 12, comm=comm))
    solver = flow.problem.build_solver(dm.BDF)
    solver.stop_sim_time = 2
    solver.evolve()
    every = MPI.COMM_WORLD.allgather(comm.counts)
    busiest = {key: round(max(counts[key] for counts in every) / solver.iteration, 1) for key in sorted(every[0])}
    result = {"steps": solver.iteration, "applications": solver.operator_applications, "each_step": busiest}
    return {**result, "E_R": flow.errors()["E_R"]}


def ranks():
    runs = {count: python(["-m", __name__], ranks=count) for count in (1, 2, 4, 8)}
    require(np.allclose([run["E_R"] for run in runs.values()], runs[1]["E_R"], rtol=1e-3), "all rank counts agree")
    most = max(run["applications"] for run in runs.values()) / runs[1]["applications"]
    shown = {count: {key: run[key] for key in ("steps", "applications", "each_step")} for count, run in runs.items()}
    yield Row("Operator applications on 2, 4 or 8 ranks over 1 rank's", most, shown)


def _poisson(regions, matsolver="auto", even=True, ranks=1):
    run = afresh("ours", "torus_poisson", regions, N, matsolver, even, ranks=ranks)
    first, error, further = run["result"]
    require(error < ACCURACY, "the large Poisson problem is solved")
    return {"first": first, "further": further, "megabytes": run["peak_megabytes"], "error": error}


def _ngsolve(mesh):
    run = afresh("rivals", "ngsolve_poisson", *mesh, True, False)
    first, error, further, unknowns = run["result"]
    require(error < 100 * ACCURACY and abs(unknowns / 1e6 - 1) < 0.05, "NGSolve solves a problem of that size")
    return {"first": first, "further": further, "megabytes": run["peak_megabytes"], "error": error}


def _best(function, *arguments, **options):
    """The least of each time and of the memory, and the largest error."""
    runs = [function(*arguments, **options) for _ in range(ROUNDS)]
    return {key: (max if key == "error" else min)(run[key] for run in runs) for key in runs[0]}


def million():
    triangles, quadrilaterals = (_best(_ngsolve, mesh) for mesh in NGSOLVE_MESHES)
    them = {key: min(triangles[key], quadrilaterals[key]) for key in triangles}
    for case, matsolver, even in ("A million", "auto", True), ("No two regions alike", "direct", False):
        tenth, us = (_best(_poisson, regions, matsolver, even) for regions in (TENTH, MILLION))
        details = {"ours": us, "triangles": triangles, "quadrilaterals": quadrilaterals}
        yield Row(f"{case}, first solution: NGSolve's time over ours", them["first"] / us["first"], details)
        yield Row("Each further one: NGSolve's time over ours", them["further"] / us["further"])
        yield Row("Our memory over NGSolve's", us["megabytes"] / them["megabytes"])
        yield Row("Our error over NGSolve's least", us["error"] / them["error"])
        yield Row("Our first solution's time over that at a tenth of the size", us["first"] / tenth["first"], tenth)
        yield Row("Our memory over that at a tenth of the size", us["megabytes"] / tenth["megabytes"])


def _halves():
    with ThreadPoolExecutor() as pool:
        return max(pool.map(_poisson, [HALF, HALF]), key=lambda run: run["first"])


def two_ranks():
    halves = _best(_halves)
    for matsolver in ("auto", "mumps"):
        two, one = (_best(_poisson, MILLION, matsolver, ranks=ranks) for ranks in (2, 1))
        work = f"A million on 2 ranks over two independent halves, {matsolver}"
        yield Row(f"{work}: first", two["first"] / halves["first"], {"two": two, "halves": halves, "one": one})
        yield Row(f"{work}: further", two["further"] / halves["further"])


if __name__ == "__main__":
    logging.disable(logging.INFO)
    answer = _traffic()
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(answer))
