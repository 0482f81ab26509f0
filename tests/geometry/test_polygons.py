"""shapes.polygon, against the shoelace formula and the lengths of the sides."""

import numpy as np
import pytest

import dedalus_multicube as dm
from dedalus_multicube.topology.square import ENDS

SQUARE = [0, 4, 4 + 4j, 4j]
ELL = [-1 - 1j, -1j, 0, 1, 1 + 1j, -1 + 1j]
TRIANGLE = np.array([1 + 1j, 2 + 1j, 1 + 2j])


def rows(z):
    return np.column_stack([np.real(z), np.imag(z)])


def polygon(points, *holes):
    return dm.shapes.polygon(rows(points), [rows(hole) for hole in holes])


def regular(n):
    return np.exp(2j * np.pi * np.arange(n) / n)


def area(z):
    z = np.subtract(z, z[0])
    return abs((z.conj() * np.roll(z, -1)).imag.sum()) / 2


def check(points, *holes):
    """The regions turn anticlockwise, cover the polygon, and have each side where it belongs. Returns their angles."""
    shape = polygon(points, *holes)
    manifold = shape.manifold
    corners = (manifold.positions @ [1, 1j, 0])[manifold.corner_vertex.reshape(-1, 4)]
    around = corners[:, [0, 2, 3, 1]]
    angles = np.angle((np.roll(around, 1, axis=1) - around) / (np.roll(around, -1, axis=1) - around), deg=True)
    assert angles.min() > 0 and (manifold.orientation == 1).all()
    assert manifold.euler_characteristic == 1 - len(holes)
    assert dm.Domain(shape, 4).volume == pytest.approx(area(points) - sum(map(area, holes)), rel=1e-12)
    for prefix, loop in [("", points), *((f"hole_{h}_", hole) for h, hole in enumerate(holes))]:
        for k, (start, end) in enumerate(zip(loop, np.roll(loop, -1))):
            region, face = manifold.boundaries[f"{prefix}side_{k}"].T
            along = (corners[region[:, None], ENDS[face]] - start) / (end - start)
            assert np.abs(along - along.real.clip(0, 1)).max() < 1e-9
            assert np.abs(np.diff(along)).sum() == pytest.approx(1)
    return angles


@pytest.mark.parametrize(
    "points, regions",
    [
        ([0, 3, 2 + 1j, 2j], 1),
        (ELL, 3),
        (np.multiply(ELL, 0.3 + 0.7j) + 5, 3),
        ([0, 1, 2, 2 + 1j, 1j], 2),  # a point on a straight side
        ([0, 0.3, 0.3 + 0.5j, 1 + 0.5j, 1 + 1j, 0.1 + 0.2 + 1j, 0.1 + 0.2 + 1.5j, 1.5j], 4),  # equal but for round-off
        (regular(3), 3),
        (regular(5), 5),
        (regular(8), 8),
    ],
)
@pytest.mark.parametrize("sense", [1, -1])
def test_simple_polygons_have_few_regions(points, regions, sense):
    assert len(check(points[::sense])) <= regions


@pytest.mark.parametrize(
    "points", [regular(40), regular(10) * np.tile([1, 0.5], 5), [0, 1, 2, 1 + 1j], [0, 2 + 1j, 4, 2 + 4j]]
)
def test_regions_are_well_shaped(points):
    angles = check(points)
    assert angles.min() > 20 and angles.max() < 165


def test_holes():
    assert len(check(SQUARE, np.multiply(SQUARE, 0.5) + 1 + 1j)) == 8
    holes = TRIANGLE, (3 + 3j + regular(7) / 9)[::-1]
    check(SQUARE, *holes)
    manifold = polygon(SQUARE, *holes).manifold
    sides = [f"hole_1_side_{k}" for k in range(7)]
    assert np.array_equal(manifold.faces_of(["hole_1"]), manifold.faces_of(sides))


@pytest.mark.parametrize("seed", range(10))
def test_random_stars_with_sharp_points(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 20)
    check(regular(n) * np.exp(2j * np.pi * rng.random(n) / n) * rng.uniform(0.05, 1, n))


@pytest.mark.parametrize("unit, offset", [(1e-12, 0), (1e12, 0), (1, 5e6 + 4e6j)])
def test_any_units_and_offsets(unit, offset):
    for points in ELL, [0, 2 + 1j, 4, 2 + 4j]:
        moved = polygon(np.multiply(points, unit) + offset)
        assert moved.manifold.same_gluing(polygon(points).manifold)
        assert dm.Domain(moved, 4).volume / unit**2 == pytest.approx(area(points), rel=1e-14)


def test_a_closing_point_is_dropped():
    assert list(polygon([*SQUARE, 0]).manifold.boundaries) == ["side_0", "side_1", "side_2", "side_3"]


@pytest.mark.parametrize(
    "loops, message",
    [
        ([[0, 1, 1j, 1 + 1j]], "crosses itself: side_1 crosses side_3"),
        ([[0, 2, 2 + 2j, 1, 2j]], "touches itself: point 3 lies on side_0"),
        ([[0, 1, 2]], "touches itself"),
        ([[0, 1, 1, 1j]], "Point 2 repeats point 1"),
        ([[0, 1, 0]], "at least 3"),
        ([[0, 1, np.nan]], "finite numbers"),
        ([regular(2001)], "the limit is 2,000"),
        ([SQUARE, TRIANGLE + 9], "Hole 0 lies outside"),
        ([TRIANGLE, SQUARE], "Hole 0 lies outside"),
        ([SQUARE, TRIANGLE + 2.5], "side_1 crosses hole_0_side_0"),
        ([SQUARE, TRIANGLE - 1], "point 0 of hole 0 lies on side_3"),
        ([SQUARE, TRIANGLE, TRIANGLE + 0.1 + 0.1j], "hole_0_side_1 crosses hole_1_side_0"),
        ([SQUARE, TRIANGLE, TRIANGLE / 9 + 1 + 1j], "Hole 1 lies inside hole 0"),
    ],
)
def test_bad_polygons(loops, message):
    with pytest.raises(dm.InputError, match=message):
        polygon(*loops)


def test_one_hole_that_is_not_in_a_list():
    with pytest.raises(dm.InputError, match=r"holes\[0\] must be rows .* holes=\[\["):
        dm.shapes.polygon(rows(SQUARE), rows(TRIANGLE))
