import dedalus.public as d3
import numpy as np
import pytest
from common import largest

import dedalus_multicube as dm


def noise(field, seed=0):
    field.fill_random("g", seed=seed)
    return field


def on_grid(operand):
    result = operand.evaluate()
    result.change_scales(1)
    return result["g"]


@pytest.mark.parametrize("N", [4, 9, 16])
def test_operators_agree_with_dedalus(N):
    domain = dm.Domain("genus2", N)
    u, grid = noise(domain.Field()), domain.grid
    f, no_jump = u.region(3), np.zeros((10, 4, N))
    assert isinstance(f, d3.Field)
    for axis in range(2):
        assert np.allclose(grid.diff(u["g"], no_jump, axis)[3], on_grid(d3.grad(f))[axis], rtol=0, atol=1e-10)
    edges = [on_grid(f(**{name: end})).ravel() for name in "xy" for end in (-0.5, 0.5)]
    assert np.allclose(grid.on_faces(u["g"])[3], edges, rtol=0, atol=1e-12)
    assert np.allclose(u["c"][3], f["c"], rtol=0, atol=1e-13)
    area = domain.Field()
    area["g"] = grid.density
    total = sum(on_grid(d3.integ(u.region(a) * area.region(a))).item() for a in domain.regions)
    assert float(dm.integ(u)) == pytest.approx(total, abs=1e-13)


def test_set_region_takes_a_dedalus_expression(sphere):
    u, v = sphere.Field(), sphere.TensorField(indices="d")
    x, y = sphere.local_grids()
    u["g"] = x**2 * y
    v.set_region(2, d3.grad(u.region(2)))
    assert np.allclose(v["g"][:, 2], np.concatenate(np.broadcast_arrays(2 * x * y, x**2)))
    assert not v["g"][:, [0, 1, 3, 4, 5]].any()


def test_shapes_and_layouts(sphere):
    fields = sphere.Field(), sphere.VectorField(), sphere.TensorField(indices="udd"), sphere.MetricField()
    assert [field["g"].shape[:-3] for field in fields] == [(), (2,), (2, 2, 2), (2, 2)]
    u = fields[0]
    u["c"][:, 0, 0] = 2  # Dedalus's first polynomial is 1/√2 in each direction
    assert largest(u - 1) < 1e-14
    u.data *= 3
    assert float(dm.ave(u)) == pytest.approx(3)


def test_noise_is_seeded_and_differs_between_regions(sphere):
    first, again, other = (noise(sphere.MetricField(), seed)["g"] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.any(first == other)
    assert not np.any(first[:, :, 0] == first[:, :, 1])
    assert np.array_equal(first[0, 1], first[1, 0])


def test_values_at_points():
    domain = dm.Domain("bolza", 6)
    u, (x, y) = domain.TensorField(indices="d"), domain.local_grids()
    u["g"][1] = domain.regions[:, None, None] + x**3 * y
    assert np.allclose(u.at([0, 3], [0.5, -0.1], 0.2), [[0, 0], [0.025, 2.9998]])
    with pytest.raises(dm.InputError, match="not on the surface"):
        u.at(4, 0, 0)


def test_truncation_error_follows_the_real_error():
    for N in (8, 16):
        domain = dm.Domain("torus_1", N)
        u, (x, y) = domain.Field(), domain.local_grids()
        u["g"] = np.cos(2 * np.pi * (x + y))
        error = abs(u.at(0, 0.5, 0.5) - 1)
        assert error / 10 < u.truncation_error() < 1000 * error


def test_a_bump_is_a_gaussian_of_the_distance():
    domain = dm.Domain("sphere_6", 24, "round")
    corner = (0, 0.5, 0.5)
    cosine = sum(X["g"] * X.at(*corner) for X in domain.embedding)
    gaussian = np.exp(-(np.arccos(cosine) ** 2) / (2 * 0.3**2))
    assert np.abs(dm.bump(domain, corner, 0.3)["g"] - gaussian).max() < 0.03


def test_a_random_field_has_its_length_and_ignores_the_resolution():
    fields = [dm.random_field(dm.Domain(dm.manifolds.load("torus_8").refine(), N), 0.4, seed=1) for N in (14, 18)]
    u = fields[1]
    assert [float(dm.ave(u)), float(dm.ave(u**2))] == pytest.approx([0, 1], abs=1e-12)
    assert float(dm.ave(dm.grad(u) @ dm.grad(u))) == pytest.approx(2 / 0.4**2, rel=0.3)
    assert abs(fields[0].at(5, 0.1, 0.5) - u.at(5, 0.1, 0.5)) < 1e-5


def test_numbers_and_zero_fields_are_told_apart(sphere):
    assert (sphere.Field() * 0)["g"].shape == (6, 16, 16)
    assert dm.integ(sphere.Field()).evaluate()["g"].shape == (1, 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"N": 3}, "from 4 to 128"),
        ({"N": 129}, "from 4 to 128"),
        ({"N": 8.5}, "whole number"),
        ({"N": 8, "reference": "smoth"}, "Did you mean smooth"),
        ({"N": 8, "reference": "round"}, "gluing of a cube"),
        ({"N": 8, "penalty": 0}, "positive"),
        ({"N": 8, "dealias": 0.5}, "from 1 to 3"),
    ],
)
def test_bad_domains(options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.Domain("genus2", **options)


def test_a_domain_that_cannot_fit_is_refused():
    with pytest.raises(dm.InputError, match="GB a rank"):
        dm.Domain("genus90000", 128)


def test_bad_data(sphere):
    with pytest.raises(dm.InputError, match=r"shape \(6, 16, 16\)"):
        sphere.Field()["g"] = np.zeros((5, 5))
    with pytest.raises(dm.InputError, match="not a layout"):
        sphere.Field()["x"]
    with pytest.raises(dm.InputError, match="different domains"):
        sphere.Field()["g"] = dm.Domain("sphere_6", 16).Field()
    with pytest.raises(dm.InputError, match="whole number"):
        sphere.Field().fill_random(seed=-1)
    with pytest.raises(dm.InputError, match="only the scale 1"):
        sphere.Field().change_scales(2)
    with pytest.raises(dm.InputError, match="not a point"):
        dm.bump(sphere, (0, 0), 0.3)


def test_a_constant_fills_every_region(sphere):
    c = sphere.Constant()
    c["g"] = 3
    assert np.array_equal(c.region(4)["g"], np.full((16, 16), 3))


def test_truncation_error_does_not_hide_a_nan(sphere):
    u = sphere.Field()
    u["g"][2, 3, 3] = np.nan
    assert np.isnan(u.truncation_error())
