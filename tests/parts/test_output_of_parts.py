"""Fields on parts in files, in restarts, and under the methods that they share with Dedalus's."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from common import largest, posed
from launch import ROOT, run_python
from test_curves import with_a_wall

import dedalus_multicube as dm

VERSION_4 = Path(__file__).parents[1] / "data" / "version4_s1.h5"


def layers(N=4, height=1):
    """Return the square [0, 2] × [0, 3] in six regions, with the parts `slab` below Y = height and `water` above."""
    shape = dm.shapes.grid([0, 1, 2], [0, 1, 2, 3])
    domain = dm.Domain(shape.with_parts(slab=lambda X, Y, Z: height > Y, water=lambda X, Y, Z: height < Y), N)
    return domain, domain.part("slab"), domain.part("water")


def decay(domain, slab, water):
    """Return a solver in which S = XY and T = 1 + Y² decay as exp(−t)."""
    (X, Y, _), S, T = domain.embedding, slab.Field("S"), water.Field("T")
    S["g"], T["g"] = X * Y, 1 + Y**2
    return posed(dm.IVP, [S, T], ["dt(S) = -S", "dt(T) = -T"]).build_solver("RK222"), S, T


def write_tasks(folder):
    solver, S, T = decay(*layers())
    handler = solver.evaluator.add_file_handler(folder)
    handler.add_task(S, layout="c")
    handler.add_task(T, scales=1.5)
    handler.add_task(dm.raise_index(dm.grad(T)), name="slope", scales=2)
    handler.add_task(1j * S, name="wave")
    handler.add_task("(normal@grad(T))(boundary='slab')", name="flux", scales=1.5)
    handler.add_task("T(boundary='slab') - S(boundary='water')", name="jump")
    handler.add_task("grad(T)(boundary='slab') - grad(S)(boundary='water')", name="kink")
    handler.add_task("T(point=(0.5, 1))", name="probe")
    solver.evaluate_handlers()


def check_tasks(path):
    output = dm.open_output(path)
    (X, Y, _), S, T = output.domain.embedding, output.field("S"), output.field("T")
    assert largest(S - X * Y) < 1e-13 and largest(output.field("wave") - 1j * X * Y) < 1e-13
    assert float(dm.ave(T)) == pytest.approx(16 / 3) and float(dm.integ(S)) == pytest.approx(1)
    assert largest(dm.cartesian(output.field("slope"))[1] - 2 * Y) < 1e-12
    assert largest(dm.cartesian(dm.grad(T))[1] - 2 * Y) < 1e-12  # The zeros outside would spoil it.
    assert float(dm.ave(T(boundary="slab") - S(boundary="water"))) == pytest.approx(1)
    flux, jump, kink = (output.boundary_values(name) for name in ("flux", "jump", "kink"))
    assert flux.values == pytest.approx(np.full((2, 6), -2)) and flux.positions[1] == pytest.approx(1)
    assert jump.values.shape == (2, 4) and jump.values == pytest.approx(2 - jump.positions[0])
    assert kink.values[0] == pytest.approx(-1) and kink.values[1] == pytest.approx(2 - kink.positions[0])
    assert output.series("probe") == pytest.approx([2])


def test_tasks_come_back_on_their_parts(tmp_path):
    write_tasks(tmp_path / "run")
    check_tasks(tmp_path / "run")
    with h5py.File(tmp_path / "run" / "run_s1.h5") as file:
        assert file.attrs["format_version"] == 4
        T, tasks = file["tasks/T"], file["tasks"]
        is_water = file[T.attrs["positions"]][1, :, 0, 0] > 1
        assert file[T.attrs["regions"]][:].tolist() == np.flatnonzero(is_water).tolist()
        for name, inside in {"T": is_water, "slope": is_water, "S": ~is_water}.items():
            assert np.isnan(tasks[name][:][..., ~inside, :, :]).all()
            assert np.isfinite(tasks[name][:][..., inside, :, :]).all()
        assert np.isnan(tasks["wave"][0][is_water].imag).all()


def test_a_stored_set_of_version_4_opens():
    check_tasks(VERSION_4)


def test_two_ranks_write_and_read_the_same(tmp_path):
    script = """
from test_output_of_parts import *
write_tasks("run")
check_tasks("run")
solver, S, T = decay(*layers(5))
T["g"] = 0
solver.load_state("run")
assert abs(float(dm.ave(T)) - 16 / 3) < 1e-12
with pytest.raises(dm.InputError, match="no values in region"):
    decay(*layers(height=2))[0].load_state("run")
dm.plot.flat([S, T], "both.png", arrows=dm.grad(T))
dm.plot.paraview("run", "vtk")
"""
    result = run_python(script, 2, tmp_path, env={"PYTHONPATH": f"{ROOT / 'tests'}:{ROOT / 'tests' / 'parts'}"})
    assert result.returncode == 0, result.stdout + result.stderr
    check_tasks(tmp_path / "run")


def test_a_set_without_a_field_on_a_part_stays_at_version_3(tmp_path):
    solver, S, T = decay(*layers())
    solver.evaluator.add_file_handler(tmp_path / "run").add_tasks(
        ["T(boundary='slab')", "ave(S)", S.domain.embedding[0]]
    )
    solver.evaluate_handlers()
    with h5py.File(tmp_path / "run" / "run_s1.h5") as file:
        assert file.attrs["format_version"] == 3


def test_a_task_on_a_curve_has_both_sides(tmp_path):
    domain = with_a_wall(4)
    X, u = domain.embedding[0], domain.Field("u")
    u["g"] = 1 - abs(X - 1) + X
    solver = posed(dm.IVP, [u], "dt(u) = -u").build_solver("RK222")
    solver.evaluator.add_file_handler(tmp_path / "run").add_task("(normal@grad(u))(boundary='wall')", name="flux")
    solver.evaluate_handlers()
    output = dm.open_output(tmp_path / "run")
    flux = output.boundary_values("flux")
    assert flux.faces.tolist() == [[0, 1], [1, 0]] and output.domain.curves == ("wall",)
    assert flux.values == pytest.approx(np.outer([2, 0], np.ones(4)))


def test_a_dictionary_handler_keeps_parts_and_follows_a_probe():
    solver, S, T = decay(*layers())
    handler = solver.evaluator.add_dictionary_handler(iter=1)
    handler.add_task(T, layout="c")
    handler.add_task("2*S", name="twice")
    handler.add_task("T(boundary='slab') - S(boundary='water')", name="jump")
    handler.add_task("S(point=(1.5, 1))", name="probe")
    solver.step(0.01)
    solver.evaluate_handlers()
    values = [float(value) for value in (dm.ave(handler["T"]), dm.ave(handler["twice"]), handler["probe"])]
    assert [*values, handler["jump"]["g"].mean()] == pytest.approx(np.exp(-0.01) * np.array([16 / 3, 1, 1.5, 1]))


def test_a_restart_of_joined_parts_continues_the_run(tmp_path):
    def conduction():
        domain, slab, water = layers()
        S, T = slab.Field("S"), water.Field("T")
        equations = [
            "dt(S) - 5*lap(S) = 1",
            "dt(T) - lap(T) = 0",
            "S(boundary=['left', 'right', 'bottom']) = 0",
            "T(boundary=['left', 'right', 'top']) = 0",
            "S(boundary='water') - T(boundary='slab') = 0",
            "(5*normal@grad(S))(boundary='water') + (normal@grad(T))(boundary='slab') = 0",
        ]
        return posed(dm.IVP, [S, T], equations).build_solver("RK222")

    first, second = conduction(), conduction()
    first.evaluator.add_file_handler(tmp_path / "run", iter=1).add_tasks(first.state)
    for _ in range(3):
        first.step(0.1)
    second.load_state(tmp_path / "run", 2)
    second.step(0.1)
    assert second.sim_time == pytest.approx(0.3)
    for ours, theirs in zip(second.state, first.state):
        assert largest(theirs) > 1e-3 and ours["g"] == pytest.approx(theirs["g"], abs=1e-12)


def test_a_task_must_cover_the_part_of_its_field():
    domain, slab, water = layers(6, height=2)
    T = water.Field("T")
    T.load_from_hdf5(VERSION_4, -1)  # The water was deeper then.
    assert float(dm.ave(T)) == pytest.approx(22 / 3)
    with pytest.raises(dm.InputError, match="no values in region .* the part 'slab' of that run"):
        slab.Field("S").load_from_hdf5(VERSION_4, -1)
    with pytest.raises(dm.InputError, match="the part 'water' of that run, and T on the whole surface"):
        domain.Field("T").load_from_hdf5(VERSION_4, -1)


def test_norms_and_copies_see_only_the_part():
    domain, slab, water = layers()
    v, is_slab = slab.VectorField("v"), domain.indicator("slab")["g"] == 1
    v["g"][0] = 3  # This writes into all regions.
    assert v.allreduce_data_norm("g", 1) == 3 * 2 * 16 and v.allreduce_L2_norm() == pytest.approx(3)
    assert v.allreduce_L2_norm(normalize_volume=False) == pytest.approx(3 * np.sqrt(2))
    v["c"][1, :, -1, -1] = ~is_slab[:, 0, 0]
    assert v.truncation_error() < 1e-14
    v.normalize()
    duplicate = v.copy()
    assert float(dm.ave(duplicate @ duplicate)) == pytest.approx(1)
    assert duplicate.allgather_data("g")[0] == pytest.approx(1.0 * is_slab)


def test_noise_filters_and_regions_leave_the_outside_at_zero():
    domain, slab, water = layers()
    S, whole, inside = slab.Field("S"), domain.Field("whole"), domain.indicator("slab")["g"]
    for change in lambda f: f.fill_random("c", seed=1), lambda f: f.low_pass_filter(3), lambda f: f.high_pass_filter(1):
        change(S), change(whole)
        assert S.data == pytest.approx(inside * whole.data)
    for a in domain.regions:
        S.set_region(a, 2 * whole.region(a))
    assert S.data == pytest.approx(2 * inside * whole["g"])
    assert [S.region(a)["g"].any() for a in domain.regions] == inside[:, 0, 0].tolist()


def test_smooth_data_on_a_part():
    domain, slab, water = layers(6)
    T, everywhere = water.Field("T"), dm.random_field(domain, 1.5)
    T["g"] = everywhere
    assert T["g"] == pytest.approx(everywhere["g"] * domain.indicator("water")["g"])
    own = dm.random_field(water, 1.5)
    assert [float(dm.ave(own)), float(dm.integ(own**2))] == pytest.approx([0, water.volume])
    region = int(np.argmax(domain.indicator("slab")["g"][:, 0, 0]))
    hill = dm.bump(slab, (region, 0, 0), 1)
    assert hill.at(region, 0, 0) == pytest.approx(1)
    assert largest((slab.normal @ dm.grad(hill))(boundary="water")) < 1e-4  # as far as N = 6 resolves it
    with pytest.raises(dm.InputError, match="is not in the part 'water'"):
        dm.bump(water, (region, 0, 0), 1)
