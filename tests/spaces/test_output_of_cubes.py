"""Output and restarts on three-manifolds."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from common import posed
from dedalus.tools.post import load_tasks_to_xarray
from launch import run_python

import dedalus_multicube as dm

# Written by `written` for dm.spaces.torus(1, 2, 3) at N = 4: u = X Y² + Z³, and "total" is its integral.
VERSION_5 = Path(__file__).parents[1] / "data" / "version5_s1.h5"


def cubic(X, Y, Z):
    return X * Y**2 + Z**3


def decaying(*fields):
    return posed(dm.IVP, list(fields), [f"dt({field}) + {field} = 0" for field in fields]).build_solver("SBDF1")


def written(folder, u, **tasks):
    solver = decaying(u)
    handler = solver.evaluator.add_file_handler(folder)
    for name, task in {"u": u, **tasks}.items():
        handler.add_task(task, name=name)
    solver.evaluate_handlers()
    return dm.open_output(folder)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three writes on the torus, between which one step of length 1 halves the unknowns."""
    folder = tmp_path_factory.mktemp("cubes") / "run"
    domain = dm.Domain(dm.spaces.torus(1, 2, 3), 4)
    u, psi, v = domain.Field("u"), domain.Field("psi", complex), domain.VectorField("v")
    u["g"] = cubic(*domain.embedding)
    psi["g"], v["g"] = (1 + 2j) * u["g"], np.multiply.outer([1, 2, 3], u["g"])
    solver = decaying(u, psi, v)
    handler = solver.evaluator.add_file_handler(folder, iter=1)
    kept = solver.evaluator.add_dictionary_handler(iter=1)
    handler.add_tasks(solver.state)
    handler.add_task(u, name="fine", scales=1.5)
    handler.add_task(v, name="series", layout="c")
    handler.add_task("integ(psi)", name="total")
    kept.add_task(v, layout="c")
    for _ in range(2):
        solver.step(1)
    solver.evaluate_handlers()
    assert kept["v"].layout == "c" and kept["v"]["g"] == pytest.approx(v["g"])
    return folder


def test_tasks_come_back_whatever_their_layout(run):
    output = dm.open_output(run)
    exact = cubic(*(X["g"] for X in output.domain.embedding))
    assert output.series("total") == pytest.approx((1 + 2j) * 44.5 / np.array([1, 2, 4]))
    assert complex(output.field("total", 1)) == pytest.approx((1 + 2j) * 44.5 / 2)
    assert output.field("psi")["g"] == pytest.approx((1 + 2j) * exact / 4)
    assert output.field("fine", 1)["g"] == pytest.approx(exact / 2)
    assert output.field("series", 0)["g"] == pytest.approx(np.multiply.outer([1, 2, 3], exact))


def test_other_programs_read_the_set(run):
    with h5py.File(run / "run_s1.h5") as file:
        assert file.attrs["format_version"] == 5
        fine = file["tasks/fine"]
        assert fine.shape == (3, 8, 6, 6, 6)
        assert fine[0] == pytest.approx(cubic(*file[fine.attrs["positions"]]))
    arrays = load_tasks_to_xarray(run / "run_s1.h5")
    assert arrays["series"].dims == ("t", "component_0", "region", "kx", "ky", "kz")


def test_a_restart_at_another_N_on_two_ranks(run, tmp_path):
    script = f"""
import numpy as np, dedalus_multicube as dm
domain = dm.Domain(dm.spaces.torus(1, 2, 3), 5)
u, v = domain.Field("u"), domain.VectorField("v")
problem = dm.IVP([u])
problem.add_equation("dt(u) + u = 0")
solver = problem.build_solver("SBDF1")
solver.load_state({str(run)!r})
v.load_from_hdf5({str(run)!r}, 1, task="series")
handler = solver.evaluator.add_file_handler("again")
handler.add_tasks([u, v])
solver.evaluate_handlers()
"""
    done = run_python(script, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    output = dm.open_output(tmp_path / "again")
    exact = cubic(*(X["g"] for X in output.domain.embedding))
    assert output.N == 5 and output.sim_time.tolist() == [2]
    assert output.field("u")["g"] == pytest.approx(exact / 4)
    assert output.field("v")["g"] == pytest.approx(np.multiply.outer([1, 2, 3], exact / 2))


def product_with_a_computed_metric():
    surface = dm.Domain(dm.shapes.sphere(), 4)
    return dm.spaces.product(surface.manifold, 2, layers=2, reference=dm.references.from_field(3 * surface.metric))


SPACES = {
    "sphere": lambda: dm.spaces.sphere(2),
    "hyperbolic": dm.spaces.seifert_weber,
    "product": lambda: dm.spaces.product("sphere_6", 3, reference="round"),
    "product of stored series": product_with_a_computed_metric,
}


@pytest.mark.parametrize("name", SPACES)
def test_each_kind_of_space_is_restored_and_so_is_a_saved_metric(name, tmp_path):
    domain = dm.Domain(SPACES[name](), 4)
    g = domain.MetricField("g")
    g["g"] *= 4
    output = written(tmp_path / "first", domain.Field("u"), g=g)
    assert output.domain.metric["g"] == pytest.approx(domain.metric["g"], rel=1e-13, abs=1e-14)
    domain.MetricField("g").load_from_hdf5(tmp_path / "first", 0)

    larger = dm.Domain(output.manifold, 4, reference=tmp_path / "first")
    assert larger.volume == pytest.approx(8 * domain.volume)
    assert written(tmp_path / "second", larger.Field("u")).domain.volume == pytest.approx(8 * domain.volume)
    with pytest.raises(dm.InputError, match="was written with the reference metric"):
        larger.Field("u").load_from_hdf5(tmp_path / "first", 0)


def test_a_set_of_another_manifold_is_refused(tmp_path):
    written(tmp_path / "tiny", dm.Domain(dm.spaces.torus(1e-10, 1e-10, 1e-10), 4).Field("u"))
    for other, message in [(dm.spaces.torus(1e-10, 1e-10, 2e-10), "same name"), ("sphere_6", "glued differently")]:
        with pytest.raises(dm.InputError, match=message):
            dm.Domain(other, 4).Field("u").load_from_hdf5(tmp_path / "tiny", 0)


def test_the_kept_file_of_version_5_opens():
    output = dm.open_output(VERSION_5)
    assert output.domain.volume == pytest.approx(6) and output.series("total") == pytest.approx([44.5])
    domain = dm.Domain(dm.spaces.torus(1, 2, 3), 5)
    u = domain.Field("u")
    u.load_from_hdf5(VERSION_5, 0)
    assert u["g"] == pytest.approx(cubic(*domain.embedding)["g"])
