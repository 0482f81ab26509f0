"""$Periodic glues open edges."""

import re

import numpy as np
import pytest
from common import eigenvalues
from meshers import BALL, OCC, PERIODIC_X, PERIODIC_Y, SQUARE, meshed, sector

import dedalus_multicube as dm

TORUS = SQUARE + PERIODIC_X + PERIODIC_Y
TORUS_SPECTRUM = 4 * np.pi**2 * np.array([0, 1, 1, 1, 1, 2, 2, 2, 2])


def quads(count):
    return f"Transfinite Curve{{:}} = {count + 1}; Transfinite Surface{{1}}; Recombine Surface{{1}};\n"


@pytest.mark.parametrize(
    "script, options",
    [
        (TORUS, {"MshFileVersion": 2.2}),
        (TORUS, {"MshFileVersion": 2.2, "Binary": 1, "order": 2}),
        (TORUS, {"MshFileVersion": 4.0, "size": 2}),
        (TORUS, {"Binary": 1, "partitions": 2}),
        (TORUS + quads(1), {}),
        (TORUS + quads(2), {"order": 3}),
    ],
    ids=["2.2", "binary 2.2", "4.0", "partitioned", "one quad", "four quads"],
)
def test_a_periodic_square_is_the_flat_torus(tmp_path, script, options):
    domain = dm.Domain(meshed(tmp_path / "torus.msh", script, **options), 18 if quads(1) in script else 11)
    assert (domain.boundaries, domain.manifold.genus, domain.manifold.orientable) == ((), 1, True)
    assert dm.problems.laplace_spectrum(domain, 9, "reference") == pytest.approx(TORUS_SPECTRUM, abs=1e-8)


def test_vectors_cross_a_wavy_seam(tmp_path):
    script = """
    Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
    Point(5) = {-0.8, 0.5, 0}; Point(6) = {0.2, 0.5, 0};
    Line(1) = {1, 2}; Circle(2) = {2, 6, 3}; Line(3) = {4, 3}; Circle(4) = {1, 5, 4};
    Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
    """
    path = meshed(tmp_path / "torus.msh", script + PERIODIC_X + PERIODIC_Y, order=3, size=0.7)
    for surface in path, dm.shapes.from_mesh(path):
        u = dm.Domain(surface, 10).VectorField("u")
        found = np.sort(eigenvalues(u, "-lap(u)", 10, target=-1).real)
        assert found == pytest.approx(np.repeat(TORUS_SPECTRUM[:5], 2), abs=1e-6)


def test_a_reversed_seam_makes_a_moebius_band(tmp_path):
    script = SQUARE + "Periodic Curve{2} = {4} Affine{1, 0, 0, 1, 0, -1, 0, 1, 0, 0, -1, 0, 0, 0, 0, 1};\n"
    for extra in "", quads(3):
        band = dm.manifolds.load(meshed(tmp_path / "band.msh", script + extra))
        assert (band.euler_characteristic, band.orientable, band.boundary_loops) == (0, False, 1)


def test_a_seam_is_a_curve_unless_its_group_is_a_boundary(tmp_path):
    names = 'Physical Curve("ends") = {2, 4}; Physical Curve("some") = {1, 2}; Physical Surface(1) = {1};\n'
    band = dm.manifolds.load(meshed(tmp_path / "band.msh", SQUARE + PERIODIC_X + names + quads(3)))
    assert {name: len(faces) for name, faces in band.boundaries.items()} == {"some": 3, "boundary": 3}
    assert {name: len(faces) for name, faces in band.curves.items()} == {"ends": 6}


@pytest.mark.parametrize("turns", [3, 4, 8])
def test_a_sector_becomes_a_cone_and_can_be_saved(tmp_path, turns):
    cone = dm.manifolds.load(meshed(tmp_path / "cone.msh", sector(turns), order=5))
    assert (cone.euler_characteristic, cone.boundary_loops, cone.positions) == (1, 1, None)
    for original in cone, cone.refine(), dm.shapes.from_mesh(cone).graded(2).manifold:
        original.save(tmp_path / "cone.json")
        assert dm.Domain(tmp_path / "cone.json", 8).volume == pytest.approx(np.pi / turns, rel=1e-7)
    if turns == 8:
        with pytest.raises(dm.InputError, match="tip of a periodic sector"):
            dm.Domain(cone, 4, "smooth")


def test_a_closed_mesh_is_left_alone(tmp_path):
    script = OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Periodic Surface{2} = {1} Translate{1, 0, 0};\n"
    for closed in script, BALL:
        path = meshed(tmp_path / "closed.msh", closed)
        manifold = dm.manifolds.load(path)
        assert (manifold.euler_characteristic, manifold.has_own_geometry) == (2, False)
        assert closed == BALL or "$Periodic" in path.read_text()


def test_periodic_edges_that_do_not_match_are_refused(tmp_path):
    path = meshed(tmp_path / "band.msh", SQUARE + PERIODIC_X + quads(2), MshFileVersion=2.2)
    text = path.read_text()
    assert re.search(r"\n6 1 0\.(5|49)\d* 0\n", text) and "\n6 8\n" in text  # the middle of the right side
    for damaged, message in [
        (re.sub(r"\n6 1 0\.\d+ 0\n", "\n6 1 0.51 0\n", text), "2 periodic edges do not match in length or shape"),
        (text.replace("\n6 8\n", "\n6 9\n"), "2 periodic edges do not match exactly one other edge"),
    ]:
        path.write_text(damaged)
        with pytest.raises(dm.InputError, match=message + ".*; the first is the edge of face .* vertex 6 .*mesh again"):
            dm.manifolds.load(path)
    path.write_text(text.replace("\n6 8\n", "\n6 99\n"))
    with pytest.raises(dm.InputError, match="1 periodic pair has a node that is not in .Nodes; the first is 6 and 99"):
        dm.manifolds.load(path)


def test_a_link_to_a_surface_that_is_not_saved_does_nothing(tmp_path):
    script = SQUARE + "Rectangle(2) = {2, 0, 0, 1, 1}; Periodic Curve{8} = {2} Translate{1, 0, 0};\n"
    for saved in 1, 2:
        square = dm.manifolds.load(meshed(tmp_path / "a.msh", script + f"Physical Surface(1) = {{{saved}}};\n"))
        assert (square.euler_characteristic, square.boundary_loops) == (1, 1)


def test_uniformising_keeps_the_cone_at_the_tip_of_a_sector(tmp_path):
    """It becomes a third of a hemisphere, whose even harmonics with m = 0 or 3 have l = 0, 2, 3."""
    domain = dm.Domain(meshed(tmp_path / "sector.msh", sector(3), order=6, size=0.6), N=8)
    assert dm.problems.laplace_spectrum(domain, 3, "uniform", "neumann") == pytest.approx([0, 6, 12], abs=1e-6)


def test_a_flat_sphere_with_three_cones_stays_flat(tmp_path):
    """A quarter of the square torus with the side 2, which has the even modes cos(πx) + cos(πy), cos(πx) cos(πy)."""
    turns = """
    Periodic Curve{4} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/2};
    Periodic Curve{2} = {3} Rotate{{0, 0, 1}, {1, 1, 0}, Pi/2};
    """
    domain = dm.Domain(meshed(tmp_path / "pillow.msh", SQUARE + turns), N=8)
    assert domain.manifold.euler_characteristic == 2
    assert dm.problems.laplace_spectrum(domain, 3) == pytest.approx([0, np.pi**2, 2 * np.pi**2], abs=1e-6)
    assert dm.problems.RicciFlow(domain).errors()["E_GB"] < 1e-10  # all of its curvature is in the cones
