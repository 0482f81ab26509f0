"""Circles and inclusions in shapes.polygon, against areas, perimeters and exact potentials."""

import numpy as np
import pytest
from common import assert_picture

import dedalus_multicube as dm
from dedalus_multicube.shapes import circle, polygon


def box(width, height, X=0, Y=0):
    return [(X, Y), (X + width, Y), (X + width, Y + height), (X, Y + height)]


ELL = [(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)]
# The outline, the holes and the inclusions, and the most regions that each should need.
CASES = {
    "channel": (box(2.2, 0.41), [circle((0.2, 0.2), 0.05)], {}, 6),
    "long channel": (box(100, 1), [circle((7, 0.4), 0.01)], {}, 30),
    "near a side": (box(4, 3), [circle((1.7, 0.5001), 0.5)], {}, 30),
    "cell": (box(2, 2), [], {"fibre": circle((1, 1), 0.5)}, 9),
    "close pair": (box(5, 3), [], {"a": circle((1.99, 1.5), 0.5), "b": circle((3, 1.5), 0.5)}, 70),
    "array": (box(3, 2), [circle((i + 0.5, j + 0.5), 0.3) for i in range(3) for j in range(2)], {}, 48),
    "scattered": (box(5, 3), [circle((1, 1), 0.4), circle((2.4, 1.9), 0.6)], {"a": circle((4, 1), 0.3)}, 170),
    "triangle": ([(0, 0), (4, 0), (1, 3)], [circle((1.5, 1), 0.4)], {}, 12),
    "ell": (ELL, [circle((1.5, 1.5), 0.5)], {"tile": box(0.7, 0.8, 2.8, 0.5)}, 110),
    "disc": (circle((1, 1), 2), [], {}, 5),
    "eccentric": (circle((0, 0), 2), [circle((0.95, 0), 1)], {}, 24),
    "square in a disc": (circle((0, 0), 2), [box(1, 1)], {}, 110),
    "square inclusion": (box(3, 3), [], {"tile": box(1, 1, 1, 1)}, 9),
}


def area(loop):
    if isinstance(loop, list):
        X, Y = np.transpose(loop)
        return abs(X @ np.roll(Y, 1) - Y @ np.roll(X, 1)) / 2
    return np.pi * loop.radius**2


def areas(domain):
    return {name: float(dm.integ(domain.indicator(name))) for name in domain.parts}


def assert_on_circle(shape, name, loop):
    """All faces of a boundary lie on a circle, and together they go round it once."""
    manifold, t = shape.manifold, np.linspace(-0.5, 0.5, 7)
    regions, faces = manifold.boundaries[name].T
    X, Y, _ = shape.reference.embedding(manifold, regions, t, t)
    z = X + 1j * Y - loop.centre
    z = np.array([z[:, 0], z[:, -1], z[..., 0], z[..., -1]])[faces, np.arange(len(faces))]
    assert np.abs(np.abs(z) - loop.radius).max() < 1e-14 * (loop.radius + abs(loop.centre))
    assert np.abs(np.angle(z[:, 1:] / z[:, :-1])).sum() == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("case", CASES)
def test_regions_are_few_exact_and_well_shaped(case):
    outer, holes, inclusions, most = CASES[case]
    shape = polygon(outer, holes, inclusions)
    manifold, t = shape.manifold, np.linspace(-0.5, 0.5, 7)
    assert manifold.regions <= most and manifold.euler_characteristic == 1 - len(holes)
    along_x, along_y = shape.reference.embedding_derivatives(manifold, np.arange(manifold.regions), t, t, order=1)
    angles = np.angle((along_y[0] + 1j * along_y[1]) / (along_x[0] + 1j * along_x[1]), deg=True)
    assert angles.min() > 20 and angles.max() < 160

    domain, whole = dm.Domain(shape, 12), area(outer) - sum(map(area, holes))
    parts = {name: area(loop) for name, loop in inclusions.items()}
    assert domain.volume == pytest.approx(whole, rel=1e-13)
    assert areas(domain) == pytest.approx(parts and parts | {"rest": whole - sum(parts.values())}, rel=1e-13)
    for name, loop in {"boundary": outer, **{f"hole_{h}": hole for h, hole in enumerate(holes)}}.items():
        if not isinstance(loop, list):
            assert_on_circle(shape, name, loop)


def test_names():
    shape = polygon(box(9, 3), [circle((1, 1), 0.5), [(3, 1), (4, 1), (3, 2)]], {"tile": box(1, 1, 6, 1)})
    sides = [f"side_{k}" for k in range(4)] + [f"hole_1_side_{k}" for k in range(3)]
    assert list(shape.manifold.boundaries) == [*sides, "hole_0", "hole_1"]
    assert list(shape.manifold.parts) == ["tile", "rest"]


def test_what_lies_within_an_inclusion_does_not_belong_to_it():
    inclusions = {"coat": circle((2, 2), 1), "pipe": circle((2.1, 2), 0.6), "frame": box(3, 3, 0.5, 0.5)}
    domain = dm.Domain(polygon(box(4, 4), [circle((2, 2), 0.2)], inclusions), 10)
    expected = {"coat": 0.64 * np.pi, "pipe": 0.32 * np.pi, "frame": 9 - np.pi, "rest": 7}
    assert areas(domain) == pytest.approx(expected, rel=1e-12)


def test_refining_and_grading_keep_circles_and_parts():
    hole = circle((1, 1), 0.5)
    shape = polygon(box(4, 2), [hole], {"fibre": circle((3, 1), 0.25)})
    on_circle = shape.manifold.positions[shape.manifold.corner_vertex[shape.manifold.boundaries["hole_0"][0, 0], 0, 0]]
    for finer in shape.refine(), shape.graded(2), shape.graded(3, points=on_circle):
        assert finer.manifold.regions > shape.manifold.regions
        assert_on_circle(finer, "hole_0", hole)
        assert areas(dm.Domain(finer, 12))["fibre"] == pytest.approx(np.pi / 16, rel=1e-12)


@pytest.mark.parametrize("case", ["channel", "close pair", "scattered", "eccentric", "square inclusion"])
@pytest.mark.parametrize("unit, offset", [(3e-12, 0), (7e9, 100 - 30j)])
def test_any_units_and_origin(case, unit, offset):
    def moved(loop):
        if isinstance(loop, list):
            return unit * np.add(loop, (offset.real, offset.imag))
        centre = unit * (loop.centre + offset)
        return circle((centre.real, centre.imag), unit * loop.radius)

    outer, holes, inclusions, _ = CASES[case]
    ours = polygon(outer, holes, inclusions).manifold
    theirs = polygon(moved(outer), map(moved, holes), {name: moved(loop) for name, loop in inclusions.items()}).manifold
    assert theirs.same_gluing(ours)
    assert np.allclose(theirs.positions / unit - (offset.real, offset.imag, 0), ours.positions, rtol=0, atol=1e-11)


def inclusion_error(shape, N, a=0.5, k=5):
    """Return the largest error for a disc of radius a and conductivity k about the origin, in the field u → X."""
    domain = dm.Domain(shape, N)
    X, Y, _ = domain.embedding
    inside = domain.indicator(domain.parts[0])
    conductivity = 1 + (k - 1) * inside
    exact = X * (2 / (1 + k) * inside + (1 - inside) * (1 + (1 - k) / (1 + k) * a**2 / (X**2 + Y**2 + inside)))
    u = domain.Field(name="u")
    problem = dm.LBVP([u], namespace={"k": conductivity, "exact": exact})
    problem.add_equation("div(k*grad(u)) = 0")
    problem.add_equation("u(boundary='all') = exact")
    problem.build_solver().solve()
    return np.abs((u - exact)["g"]).max()


@pytest.mark.parametrize("outer", [box(2, 2, -1, -1), box(3, 2, -1.2, -0.51), circle((0.3, 0), 1.2), None])
def test_errors_around_an_inclusion_fall_exponentially(outer):
    shape = polygon(outer, inclusions={"disc": circle((0, 0), 0.5)}) if outer else dm.shapes.polar([0, 0.5, 1])
    coarse, middle, fine = (inclusion_error(shape, N) for N in (6, 10, 14))
    assert middle < coarse / 20 and fine < middle / 20 and fine < 1e-5


@pytest.mark.parametrize(
    "make",
    [
        lambda: polygon(box(4, 2), [circle((1, 1), 0.5)], {"fibre": circle((3, 1), 0.25)}),
        lambda: dm.shapes.polar([0, 1, 2]),
        lambda: dm.shapes.grid([0, 1, 3], [0, 2], periodic="y").with_parts(slab=lambda X, Y, Z: X < 1),
    ],
)
def test_output_restarts_and_pictures(make, tmp_path):
    def start(domain):
        u = domain.Field(name="u")
        problem = dm.IVP([u])
        problem.add_equation("dt(u) = -u")
        return u, problem.build_solver("RK222")

    domain = dm.Domain(make(), 8)
    u, solver = start(domain)
    u["g"] = domain.embedding[0]["g"]
    solver.evaluator.add_file_handler(tmp_path / "run", iter=1).add_task(u)
    written = u["g"].copy()
    solver.step(0.1)

    output = dm.open_output(tmp_path / "run")
    stored = dm.Domain(output.manifold, 8, reference=output.reference)
    assert areas(stored) == areas(domain) and output.manifold.boundaries.keys() == domain.manifold.boundaries.keys()
    assert all(np.array_equal(ours["g"], theirs["g"]) for ours, theirs in zip(domain.embedding, stored.embedding))
    v, restarted = start(dm.Domain(make(), 8))
    restarted.load_state(tmp_path / "run", 0)
    assert np.allclose(v["g"], written, rtol=0, atol=1e-14)
    dm.plot.flat(v, tmp_path / "u.png")
    assert_picture(tmp_path / "u.png")


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: circle((0, 0), 0), "radius = 0 must be a positive length"),
        (lambda: circle((0, 0), np.nan), "positive length"),
        (lambda: circle(1, (0, 0)), "centre must be two finite numbers"),
        (lambda: polygon(box(4, 4), [circle((3.5, 2), 1)]), r"Hole 0, of radius 1 about \(3.5, 2\), crosses side_1"),
        (lambda: polygon(box(4, 4), inclusions={"Core": circle((2, 1), 1)}), "Inclusion 'Core'.* touches side_0"),
        (lambda: polygon(box(9, 4), [circle((2, 2), 1)], {"a": circle((3, 2), 1)}), "Hole 0.* crosses inclusion 'a'"),
        (lambda: polygon(box(9, 4), [circle((2, 2), 1), circle((4, 2), 1)]), "Hole 0.* touches hole 1"),
        (lambda: polygon(box(4, 4), [circle((2, 2), 1)] * 2), "Hole 0.* touches hole 1"),
        (lambda: polygon(box(4, 4), [circle((2, 2), 1)], {"a": box(1, 1, 2.5, 2)}), "crosses side . of inclusion 'a'"),
        (lambda: polygon(circle((0, 0), 2), [circle((1, 0), 1)]), "The outer circle.* touches hole 0"),
        (lambda: polygon(circle((0, 0), 1), [box(0.8, 0.8)]), "The outer circle.* crosses hole_0_side_"),
        (lambda: polygon(circle((0, 0), 1), [circle((0, 0), 2)]), "Hole 0 lies outside the outer circle"),
        (lambda: polygon(box(4, 4), [circle((9, 2), 1)]), "Hole 0 lies outside the polygon"),
        (lambda: polygon(box(4, 4), [circle((2, 2), 1)], {"a": circle((2, 2), 0.5)}), "'a' lies inside hole 0"),
        (lambda: polygon(box(4, 4), [circle((2, 2), 1e-7)]), "Hole 0.* is too small"),
        (lambda: polygon(box(4, 4), inclusions={"a": box(1, 1)}), "reaches a side, use shapes.grid"),
        (lambda: polygon(box(4, 4), circle((2, 2), 1)), r"holes=\[circle"),
        (lambda: polygon(box(4, 4), inclusions=[circle((2, 2), 1)]), "an outline for each name"),
        (lambda: polygon(box(4, 4), inclusions={"a": 1}), r"inclusions\['a'\] must be rows"),
        (lambda: polygon(box(4, 4), inclusions={"rest": circle((2, 2), 1)}), "cannot be called 'rest'"),
        (lambda: polygon(box(4, 4), inclusions={"side_0": circle((2, 2), 1)}), "cannot be called 'side_0'"),
        (lambda: polygon(box(4, 4), inclusions={1: circle((2, 2), 1)}), "must be text"),
        (lambda: polygon(box(300, 2), [circle((k + 1, 1), 0.1) for k in range(201)]), "the limit is 200"),
    ],
)
def test_bad_circles_and_inclusions(make, message):
    with pytest.raises(dm.InputError, match=message):
        make()
