import numpy as np
import pytest
from matplotlib.figure import Figure

import dedalus_multicube as dm
from dedalus_multicube.pictures import charts
from dedalus_multicube.pictures.cover import _trace
from dedalus_multicube.pictures.lattice import Lattice
from dedalus_multicube.pictures.universal_cover import SurfaceCover

CHARTS = {-1: charts.disc(400), 0: charts.plane(400, 1.5), 1: charts.hemispheres(200, None)}


def traced(field):
    tiling = SurfaceCover(field.domain.reference)
    chart = CHARTS[tiling.k]
    return chart, _trace(tiling, chart, Lattice(field.domain, budget=10**6, most=200).sample(field["g"]))


def eigenfunction(domain):
    phi, lam = domain.Field("phi"), domain.Constant("lam")
    problem = dm.EVP([phi], lam)
    problem.add_equation("lap(phi) + lam*phi = 0")
    solver = problem.build_solver()
    solver.solve_sparse(2)
    solver.set_state(1)
    return phi, solver.eigenvalues[1]


@pytest.mark.parametrize("surface", ["bolza", "torus_10", "klein_bottle", ([1, 2, 3], [0.1, 0.2, 0.3])])
def test_an_eigenfunction_stays_one_across_all_copies(surface):
    """The charts are conformal, so the Laplacian is the pixels' own over their area."""
    domain = dm.Domain(surface if isinstance(surface, str) else dm.shapes.hyperbolic(*surface), 14, "uniform")
    phi, lam = eigenfunction(domain)
    chart, (u, is_central, *_) = traced(phi)
    u, pixel = u[::4, ::4], 4 * chart.pixel[::4, ::4]
    laplacian = (sum(np.roll(u, step, axis) for step in (-1, 1) for axis in (0, 1)) - 4 * u) / pixel**2
    resolved = (pixel < 0.15) & (chart.inside[::4, ::4] > 8)
    assert np.abs(laplacian + lam * u)[resolved].max() < 0.05 * lam * np.abs(u).max()
    assert (chart.pixel**2)[is_central].sum() == pytest.approx(domain.volume, rel=0.02)


@pytest.mark.parametrize("surface, share", [("sphere_10", 1), ("projective_plane", 0.5)])
def test_the_sphere_shows_a_harmonic_polynomial(surface, share):
    phi, _ = eigenfunction(dm.Domain(surface, 12, "uniform"))
    chart, (u, is_central, *_) = traced(phi)
    X, u = chart.points[chart.inside > 0], u[chart.inside > 0]
    monomials = X if share == 1 else (X[:, :, None] * X[:, None]).reshape(-1, 9)
    assert monomials @ np.linalg.lstsq(monomials, u, rcond=None)[0] == pytest.approx(u, abs=1e-3)
    assert is_central[chart.inside > 0].mean() == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("surface", ["genus2_8", "torus_1", "sphere_6"])
def test_pictures_on_any_reference(surface, tmp_path):
    ax = Figure(figsize=(3, 2)).add_subplot()
    field = dm.random_field(dm.Domain(surface, 8), length=0.4, name="noise")
    figure = dm.plot.cover(field, tmp_path / "a.png", ax=ax, title="$", edges=True, view=(10, 20))
    pixels = ax.images[0].get_array()
    assert figure is ax.figure and (tmp_path / "a.png").exists()
    assert (pixels[..., 3] > 0).mean() == pytest.approx(1 if surface == "torus_1" else np.pi / 4, abs=0.06)
    assert len(np.unique(pixels[..., 1])) > 100


def test_bad_input(sphere):
    with pytest.raises(dm.InputError, match="cannot be warped"):
        dm.plot.cover(sphere.metric, warp=0.3)
    with pytest.raises(dm.InputError, match="Cannot draw"):
        dm.plot.cover(sphere)
