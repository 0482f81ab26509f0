"""Named curves inside a mesh, and in gluing files."""

import json

import numpy as np
import pytest
from meshers import PERIODIC_X, SQUARE, meshed

import dedalus_multicube as dm

STRIP = "Point(5) = {0.3, 0.5, 0}; Point(6) = {0.7, 0.5, 0}; Line(5) = {5, 6};\n"
EMBEDDED = "Curve{5} In Surface{1};\n"
GROUPS = 'Physical Curve("strip") = {5}; Physical Curve("live") = {3, 5}; Physical Surface(1) = {1};\n'
TUBE = {"gluings": [[0, "+x", 1, "-x"], [1, "+x", 0, "-x"]], "boundaries": {"ends": [[0, 2], [0, 3], [1, 2], [1, 3]]}}


def ends(manifold, rows):
    """The places [face, end, component] of the ends of some faces."""
    corners = manifold.positions[manifold.corner_vertex]
    return np.array([corners[region].take(face % 2, axis=face // 2) for region, face in rows])


def assert_is_the_strip(manifold, name):
    rows = manifold.curves[name]
    places = ends(manifold, rows)
    assert places[..., 1] == pytest.approx(0.5)
    assert (places[..., 0].min(), places[..., 0].max()) == pytest.approx((0.3, 0.7))
    assert abs(np.diff(places[..., 0])).sum() == pytest.approx(2 * 0.4)
    opposite = zip(manifold.neighbour[tuple(rows.T)], manifold.neighbour_face[tuple(rows.T)])
    assert sorted(opposite) == list(map(tuple, rows))


@pytest.mark.parametrize(
    "options",
    [{}, {"MshFileVersion": 2.2, "order": 2}, {"Binary": 1, "RecombineAll": 1, "SubdivisionAlgorithm": 1}],
    ids=["triangles", "version 2", "quads"],
)
def test_a_curve_stays_in_its_place(tmp_path, options):
    shape = dm.shapes.from_mesh(meshed(tmp_path / "a.msh", SQUARE + STRIP + EMBEDDED + GROUPS, **options))
    graded = shape.graded(2, points=[(0.3, 0.5)]).manifold
    assert len(graded.curves["strip"]) > len(shape.manifold.curves["strip"])
    saved = dm.Manifold.from_json(graded.to_json())
    for manifold in shape.manifold, shape.manifold.refine(), shape.refine().manifold, graded, saved:
        assert (list(manifold.curves), list(manifold.boundaries)) == (["strip", "live"], ["live", "boundary"])
        assert_is_the_strip(manifold, "strip")
        assert_is_the_strip(manifold, "live")
        assert ends(manifold, manifold.boundaries["live"])[..., 1] == pytest.approx(1)


def test_a_curve_that_is_not_embedded_gets_a_warning(tmp_path):
    path = meshed(tmp_path / "a.msh", SQUARE + STRIP + 'Physical Curve("strip") = {5}; Physical Surface(1) = {1};\n')
    with pytest.warns(UserWarning, match=r"'strip', 1 line is no edge .* \(0.3, 0.5, 0\).* In Surface"):
        assert dm.manifolds.load(path).curves == {}


def test_one_side_of_a_seam_names_both(tmp_path):
    groups = 'Physical Curve("left") = {4}; Physical Curve("right") = {2}; Physical Surface(1) = {1};\n'
    band = dm.manifolds.load(meshed(tmp_path / "a.msh", SQUARE + PERIODIC_X + groups))
    X = [band.patches[region, 0].take(-(face % 2), axis=face // 2).mean() for region, face in band.curves["left"]]
    assert sorted(X) == pytest.approx([0] * 4 + [1] * 4)  # two edges, each split in two
    assert np.array_equal(band.curves["left"], band.curves["right"])


def test_a_curve_survives_the_merging_of_its_vertices(tmp_path):
    """Each triangle of a tetrahedron has nodes of its own, and the line is on the last."""
    corners = np.eye(4, 3)[[0, 1, 2, 0, 1, 3, 0, 2, 3, 1, 2, 3]]
    nodes = "".join(f"{k + 1} {X} {Y} {Z}\n" for k, (X, Y, Z) in enumerate(corners))
    triangles = "".join(f"{k + 1} 2 2 1 1 {3 * k + 1} {3 * k + 2} {3 * k + 3}\n" for k in range(4))
    (tmp_path / "a.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n12\n{nodes}$EndNodes\n"
        f"$Elements\n5\n{triangles}5 1 2 7 1 11 12\n$EndElements\n"
    )
    manifold = dm.manifolds.load(tmp_path / "a.msh")
    places = ends(manifold, manifold.curves["7"])
    assert not places[..., :2].any() and abs(np.diff(places[..., 2])).sum() == 2


def test_a_gluing_file_names_curves_by_either_face():
    curves = {"one": [[0, "+x"]], "other": [[1, "-X"]], "ends": [[0, 1], [1, 0], [0, 1]]}
    tube = dm.Manifold.from_json(json.dumps({**TUBE, "Curves": curves}))
    for manifold in tube, dm.Manifold(**TUBE, curves=curves), dm.Manifold.from_json(tube.to_json()):
        assert {name: rows.tolist() for name, rows in manifold.curves.items()} == dict.fromkeys(
            curves, [[0, 1], [1, 0]]
        )


def test_curves_do_not_raise_the_format_version():
    klein = dm.Manifold([(0, "+x", 0, "-x", True), (0, "+y", 0, "-y")], curves={"cut": [(0, "+x")]})
    assert json.loads(klein.to_json())["format_version"] == 1
    assert klein.refine().curves["cut"].tolist() == [[0, 0], [1, 0], [2, 1], [3, 1]]
    assert "curves" not in dm.Manifold(**TUBE).to_json()


@pytest.mark.parametrize(
    "curves, message",
    [
        ({"wire": [[1, "+y"]]}, r"face \+y of region 1 is open, but the curve 'wire' .* in the boundaries"),
        ({"wire": [[2, "+x"]]}, "In 'wire' of the curves: there is no region 2"),
        ({"wire": [[0, "top"]]}, "In 'wire' of the curves: region 0 has no face 'top'"),
        ({"wire": [0, "+x"]}, r"In 'wire' of the curves: 0 is not like \[region, face\]"),
        ({"wire": []}, "'wire' of the curves must be a list that is not empty"),
        ({"all": [[0, "+x"]]}, "A curve cannot be called 'all'"),
        ([[0, "+x"]], "curves must give a list for each name"),
    ],
)
def test_faulty_curves_are_refused(curves, message):
    with pytest.raises(dm.InputError, match=message):
        dm.Manifold.from_json(json.dumps({**TUBE, "curves": curves}))


def test_output_keeps_the_curves(tmp_path):
    u = dm.Domain(dm.Manifold(**TUBE, curves={"wire": [(0, "+x")]}), 4).Field(name="u")
    problem = dm.IVP([u])
    problem.add_equation("dt(u) = 1")
    solver = problem.build_solver("RK111")
    solver.evaluator.add_file_handler(tmp_path / "run", iter=1).add_task(u)
    solver.step(0.1)
    assert dm.open_output(tmp_path / "run").manifold.curves["wire"].tolist() == [[0, 1], [1, 0]]
