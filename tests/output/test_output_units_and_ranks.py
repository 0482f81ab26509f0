"""Output in any unit of time, and beside a script's own messages."""

import dedalus.public as d3
import launch
import numpy as np
import pytest
from test_output import in_empty_folder, run  # noqa: F401

import dedalus_multicube as dm


def resting(domain):
    problem = dm.IVP([domain.Field("u")])
    problem.add_equation("dt(u) = 0")
    return problem.build_solver(d3.SBDF1)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_schedule_is_the_same_in_any_unit_of_time(unit):
    solver = resting(dm.Domain("torus_1", 4))
    solver.evaluator.add_file_handler("out", sim_dt=0.3 * unit).add_task("t")
    run(solver, 0.1 * unit, iteration=10)
    assert dm.open_output("out").series("t") / unit == pytest.approx([0, 0.3, 0.6, 0.9, 1], abs=1e-14)


def test_a_single_precision_cadence_leaves_the_clock_double():
    """Single precision has no number between 2²⁴ and 2²⁴ + 2."""
    solver = resting(dm.Domain("torus_1", 4))
    solver.sim_time = start = 2.0**24
    solver.evaluator.add_file_handler("out", sim_dt=np.float32(0.5), wall_dt=np.float32(1e6)).add_task("t")
    run(solver, 0.75, iteration=2)
    output = dm.open_output("out")
    assert (output.sim_time - start).tolist() == (output.series("t") - start).tolist() == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_another_shape_is_told_apart_at_any_size(scale):
    solver = resting(dm.Domain(dm.shapes.ellipsoid(scale, scale, scale), 4))
    solver.evaluator.add_file_handler("out").add_tasks(solver.state)
    solver.evaluate_handlers()
    assert resting(dm.Domain(dm.shapes.ellipsoid(scale, scale, scale), 5)).load_state("out") == (1, 0)
    with pytest.raises(dm.InputError, match="another of the same name"):
        resting(dm.Domain(dm.shapes.ellipsoid(scale, scale, 1.001 * scale), 4)).load_state("out")


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_shape_whose_vertices_enclose_nothing_keeps_its_outside(mirror):
    def torus(region, x, y):
        rho = 2 + np.cos(2 * np.pi * y)
        return rho * np.cos(2 * np.pi * x), mirror * rho * np.sin(2 * np.pi * x), np.sin(2 * np.pi * y)

    solver = resting(dm.Domain(dm.shapes.from_map("torus_1", torus), 4))
    solver.evaluator.add_file_handler("out").add_tasks(solver.state)
    solver.evaluate_handlers()
    assert dm.open_output("out").manifold.orientation.tolist() == [mirror]


BESIDE_MESSAGES = """
import dedalus.public as d3, h5py, numpy as np, dedalus_multicube as dm
from dedalus_multicube.output.schedule import Clock
from mpi4py import MPI

class Watched(MPI.Intracomm):
    def __getattribute__(self, name):
        talks = name.lower() in ("send", "recv", "sendrecv", "bcast", "gather", "allgather", "allreduce")
        assert not (talks and self is comm), f"{name} on the script's communicator"
        return super().__getattribute__(name)

comm = Watched(MPI.COMM_WORLD)
domain = dm.Domain("ellipsoid", 5, comm=comm)
u = domain.Field("u")
problem = dm.IVP([u])
problem.add_equation("dt(u) = 1")
solver = problem.build_solver(d3.SBDF1)
solver.evaluator.add_file_handler("out", custom_schedule=lambda **clock: True).add_tasks([u, "integ(u)"])
solver.evaluator.start(Clock())
solver.evaluator.write_scheduled(Clock(1, 1.0))
solver.evaluator.write(Clock(1, 1.0))
solver.load_state("out")

output = dm.open_output("out", comm)
if comm.rank == 1:
    assert output.domain.N == 5 and output.reference.name == "ellipsoid" and output.manifold.regions == 6
dm.plot.surface(output.field("u"))
dm.plot.measures(output)
dm.plot.paraview(output, "vtk")

if comm.rank == 0:
    with h5py.File("out/out_s1.h5", "r+") as file:
        file["reference"].attrs["definition"] = '{"kind": "unheard of"}'
output = dm.open_output("out", comm)
assert output.series("integ(u)").tolist() == [0, 0]
if comm.rank == 1:
    try:
        output.domain
    except dm.InputError as error:
        print(error)
"""


def test_output_keeps_off_the_scripts_communicator_and_its_attributes_never_communicate():
    result = launch.run_python(BESIDE_MESSAGES, ranks=2, cwd=".", timeout=60)
    assert result.returncode == 0, result.stderr
    assert "is not one of this release's" in result.stdout
