"""shapes.grid, shapes.polar and with_parts, against the areas and lengths of elementary geometry."""

import numpy as np
import pytest

import dedalus_multicube as dm


def areas(shape, N=14):
    domain = dm.Domain(shape, N)
    return {name: float(dm.integ(domain.indicator(name))) for name in domain.parts}


def lengths(shape):
    domain = dm.Domain(shape, 12)
    one = domain.Field()
    one["g"] = 1
    return {name: float(dm.integ(one(boundary=name))) for name in shape.manifold.boundaries}


def test_a_grid_has_its_lines_and_the_boundaries_of_a_rectangle():
    shape = dm.shapes.grid([-1, 0.5, 4], (2, 2.1, 3, 5))
    assert np.unique(shape.manifold.positions[:, 0].round(14)).tolist() == [-1, 0.5, 4]
    assert np.unique(shape.manifold.positions[:, 1].round(14)).tolist() == [2, 2.1, 3, 5]
    assert lengths(shape) == pytest.approx({"left": 3, "right": 3, "bottom": 5, "top": 5})
    assert list(dm.shapes.grid([0, 1], [0, 1, 3], periodic="x").manifold.boundaries) == ["bottom", "top"]


@pytest.mark.parametrize("radii", [[0, 2], [0, 1, 1.01, 20], [0.5, 1, 7], [0, 1e-9, 3e-9]])
def test_rings(radii):
    shape = dm.shapes.polar(radii)
    expected = {f"ring_{k}": area for k, area in enumerate(np.pi * np.diff(np.square(radii)))}
    assert areas(shape) == pytest.approx(expected, rel=1e-12, abs=0)
    rims = {"inner": radii[0], "outer": radii[-1]}
    assert lengths(shape) == pytest.approx({name: 2 * np.pi * r for name, r in rims.items() if r}, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: dm.shapes.grid([0, 2, 1], [0, 1]), r"xs\[2\] = 1 follows xs\[1\] = 2"),
        (lambda: dm.shapes.grid([0, 1], [0, 0.3, 0.1 + 0.2]), "ys must increase"),
        (lambda: dm.shapes.grid(3, [0, 1]), "xs must list at least two"),
        (lambda: dm.shapes.grid([0, np.inf], [0, 1]), "finite"),
        (lambda: dm.shapes.grid([0, 1], [0, 1], periodic="z"), "periodic"),
        (lambda: dm.shapes.polar([1]), "at least two"),
        (lambda: dm.shapes.polar([0, 0, 1]), "radii must increase"),
        (lambda: dm.shapes.polar([-1, 1]), "negative"),
        (lambda: dm.shapes.polar([0, 1, 1 + 1e-9]), "ring_1.* is thinner"),
        (lambda: dm.shapes.hyperbolic([1, 1, 1], [0, 0, 0]).with_parts(a=lambda X, Y, Z: X > 0), "no place in space"),
    ],
)
def test_bad_shapes(make, message):
    with pytest.raises(dm.InputError, match=message):
        make()


def test_parts_are_added_to_a_copy_and_may_overlap(caplog):
    plain = dm.shapes.grid([0, 1, 3], [0, 2, 5], periodic="x")
    first = plain.with_parts(slab=lambda X, Y, Z: Y < 2)
    second = first.with_parts(post=lambda X, Y, Z: X < 1)
    assert (list(plain.manifold.parts), list(first.manifold.parts)) == ([], ["slab"])
    for shape in second, second.refine():
        assert areas(shape, 4) == pytest.approx({"slab": 6, "post": 5})
    assert not caplog.records


@pytest.mark.parametrize(
    "make, half",
    [
        (lambda: dm.shapes.sphere().refine(), 2 * np.pi),
        (lambda: dm.shapes.torus_of_revolution(2, 1, (2, 2)), 4 * np.pi**2),
        (lambda: dm.shapes.from_mesh(dm.shapes.grid([0, 1], [-3, 0, 1]).manifold), 1),
        (lambda: dm.shapes.grid([0, 1], [-1, 0, 1]).graded(2), 1),
    ],
)
def test_parts_of_any_shape_survive_refining_and_grading(make, half, caplog):
    shape = make().with_parts(half=lambda X, Y, Z: Y > 0)
    for same in shape, shape.refine(), shape.graded(1, points=shape.manifold.positions[0]):
        assert areas(same, 12) == pytest.approx({"half": half}, rel=1e-8)
    assert not caplog.records


def test_a_test_that_cuts_through_regions_warns(caplog):
    shape = dm.shapes.rectangle(regions=(2, 2)).with_parts(low=lambda X, Y, Z: Y < 0.4)
    assert "'low' cuts through 2 regions" in caplog.text and "grid lines" in caplog.text
    assert areas(shape, 4) == pytest.approx({"low": 0.5})


@pytest.mark.parametrize(
    "name, test, message",
    [
        ("far", lambda X, Y, Z: X > 9, "'far' is empty"),
        ("core", [0, 1], "must be a function"),
        ("core", lambda X, Y, Z: X - 1, "truth value for each point"),
        ("core", lambda X, Y, Z: None, "truth value for each point"),
        ("core", lambda X, Y, Z: 0 < X < 1, "join conditions with &"),
        ("core", lambda X, Y: X < 1, "three arrays"),
        ("all", lambda X, Y, Z: X > 0, "means every boundary"),
        ("outer", lambda X, Y, Z: X > 0, "has a boundary"),
        ("ring_0", lambda X, Y, Z: X > 0, "already has a part"),
    ],
)
def test_bad_parts(name, test, message):
    with pytest.raises(dm.InputError, match=message):
        dm.shapes.polar([1, 2]).with_parts(**{name: test})
