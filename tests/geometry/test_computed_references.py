"""A field or an expression as the reference metric of another domain."""

import numpy as np
import pytest
from common import largest, posed
from launch import run_python

import dedalus_multicube as dm


def test_a_conformal_sphere_has_its_exact_curvature_and_is_saved_with_it(tmp_path):
    sphere = dm.Domain("sphere_6", 20, "round")
    f = sphere.Field("f")
    f["g"] = sphere.embedding[2] / 4
    domain = dm.Domain("sphere_6", 20, reference=np.exp(2 * f) * sphere.metric)
    u = domain.Field("u")
    u["g"], f["g"] = f["g"], 0  # the new domain has its own copy
    assert domain.volume == pytest.approx(8 * np.pi * np.sinh(1 / 2), rel=1e-10)
    assert largest(dm.scalar_curvature(domain.metric) - 2 * np.exp(-2 * u) * (1 + 2 * u)) < 1e-5  # since Δf = −2f

    solver = posed(dm.LBVP, [u], "u = 1").build_solver()
    solver.evaluator.add_file_handler(tmp_path, iter=1).add_task(u)
    solver.solve()
    assert dm.open_output(tmp_path).domain.volume == pytest.approx(domain.volume, rel=1e-13)


def test_every_rank_has_the_whole_metric():
    script = """
import numpy as np, dedalus_multicube as dm
from mpi4py import MPI
g = 9 * dm.Domain("sphere_6", 12, "round").metric
assert np.isclose(dm.Domain("sphere_6", 14, reference=g, comm=MPI.COMM_SELF).volume, 36 * np.pi, rtol=1e-7)
"""
    result = run_python(script, ranks=2)
    assert result.returncode == 0, result.stderr


def test_what_is_no_metric_is_refused():
    torus = dm.Domain("torus_1", 4)
    skewed = torus.TensorField("A")
    skewed["g"] = torus.metric + dm.skew(torus.metric)
    for surface, metric, cause in [
        ("torus_1", torus.Field("u"), "two down indices"),
        ("torus_1", 1j * torus.metric, "is real"),
        ("torus_1", skewed, "not symmetric"),
        ("torus_1", -torus.metric, "not positive definite"),
        ("torus_8", torus.metric, "glued differently"),
    ]:
        with pytest.raises(dm.InputError, match=cause):
            dm.Domain(surface, 4, reference=metric)
