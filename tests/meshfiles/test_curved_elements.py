"""Regions follow the maps that Gmsh and VTK give their elements."""

import gmsh
import meshio
import numpy as np
import pytest
from meshers import BALL, DISK, OCC, grid, meshed, session, write_vtk
from vtkmodules import vtkCommonDataModel as vtk
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import reference

import dedalus_multicube as dm
from dedalus_multicube.meshfiles.gmsh_types import element_type

POINTS = np.array([-0.5, -0.31, 0.17, 0.5])
TRIANGLE = np.array([(0, 0), (1, 0), (0, 1)])


def warped(uv):
    """No polynomial, so that every shape function matters."""
    u, v = np.transpose(uv)
    return np.column_stack([u + 0.03 * np.sin(2 * v + u), v + 0.03 * np.cos(2 * u - v), 0.1 * np.exp(u - v)])


def places_of_regions(corners):
    """The (u, v) in [0, 1]² of POINTS × POINTS in each region of one element, as docs/meshes.md lays them out."""
    s, t = (grid.reshape(-1, 1) for grid in np.meshgrid(POINTS + 0.5, POINTS + 0.5, indexing="ij"))
    if corners == 4:
        return np.hstack([s, t])
    pieces = []
    for k in range(3):
        own, after, before = TRIANGLE[k], TRIANGLE[(k + 1) % 3], TRIANGLE[k - 1]
        ends = own, (own + after) / 2, (own + before) / 2, TRIANGLE.mean(axis=0)
        pieces.append((1 - s) * (1 - t) * ends[0] + s * (1 - t) * ends[1] + (1 - s) * t * ends[2] + s * t * ends[3])
    return np.concatenate(pieces)


def positions(shape):
    X = shape.reference.embedding(shape.manifold, np.arange(shape.manifold.regions), POINTS, POINTS)
    return X.reshape(3, -1).T


@pytest.mark.parametrize("family, corners", [("Triangle", 3), ("Quadrangle", 4)])
@pytest.mark.parametrize("incomplete", [False, True])
def test_every_surface_element_of_gmsh(tmp_path, family, corners, incomplete):
    low = 0 if corners == 3 else -1  # where Gmsh's coordinates start
    with session():
        for order in range(1, 11):
            gmsh.clear()
            kind = gmsh.model.mesh.getElementType(family, order, incomplete)
            nodes = warped((gmsh.model.mesh.getElementProperties(kind)[4].reshape(-1, 2) - low) / (1 - low))
            tags = 1 + np.arange(len(nodes))
            surface = gmsh.model.addDiscreteEntity(2)
            gmsh.model.mesh.addNodes(2, surface, tags, nodes.ravel())
            gmsh.model.mesh.addElementsByType(surface, kind, [1], tags)
            gmsh.option.setNumber("Mesh.Binary", 1)
            gmsh.write(str(tmp_path / "one.msh"))
            local = np.pad(low + (1 - low) * places_of_regions(corners), [(0, 0), (0, 1)])
            expected = gmsh.model.mesh.getJacobian(1, local.ravel())[2].reshape(-1, 3)
            error = abs(positions(dm.shapes.from_mesh(tmp_path / "one.msh")) - expected).max()
            assert error < 1e-14 * 4**order, order  # Gmsh's monomials lose digits with the order


def test_every_type_has_as_many_nodes_as_gmsh_says():
    families = {"Line": 10, "Triangle": 10, "Quadrangle": 10, "Tetrahedron": 10, "Hexahedron": 9, "Pyramid": 9}
    with session():
        for family, highest in families.items():
            for order, incomplete in np.ndindex(highest, 2):
                kind = gmsh.model.mesh.getElementType(family, order + 1, bool(incomplete))
                _, dimension, _, nodes, *_ = gmsh.model.mesh.getElementProperties(kind)
                assert element_type(kind)[:2] == (dimension, nodes)


@pytest.mark.parametrize("order, incomplete", [(2, 1), (3, 0), (4, 1), (6, 0)])
def test_prisms_are_passed_over(tmp_path, order, incomplete):
    script = OCC + "Rectangle(1) = {0, 0, 0, 1, 2}; Extrude{0, 0, 3}{Surface{1}; Layers{1}; Recombine;}\n"
    path = meshed(tmp_path / "box.msh", script, order, 2, dimension=3, Binary=1, SecondOrderIncomplete=incomplete)
    assert dm.Domain(path, 4, "mesh").volume == pytest.approx(22)


VTK_CELLS = [
    (vtk.vtkQuadraticTriangle, 6, None),
    (vtk.vtkBiQuadraticTriangle, 7, None),
    (vtk.vtkQuadraticQuad, 8, None),
    (vtk.vtkBiQuadraticQuad, 9, None),
    (vtk.vtkQuadraticLinearQuad, 6, None),
    *[(vtk.vtkLagrangeTriangle, nodes, None) for nodes in (3, 6, 7, 10, 15, 28, 66)],
    *[(vtk.vtkLagrangeQuadrilateral, (p + 1) ** 2, None) for p in (1, 2, 3, 10)],
    *[(vtk.vtkLagrangeQuadrilateral, (p + 1) * (q + 1), (p, q)) for p, q in [(2, 4), (7, 1)]],
]


@pytest.mark.parametrize("kind, nodes, degrees", VTK_CELLS)
def test_every_curved_cell_of_vtk(tmp_path, kind, nodes, degrees):
    data = grid(np.zeros((nodes, 3)), [(kind().GetCellType(), range(nodes))])
    if degrees:
        orders = numpy_to_vtk(np.array([[*degrees, 0]], np.int32), deep=True)
        orders.SetName("orders")
        data.GetCellData().SetHigherOrderDegrees(orders)
    uv = np.reshape(data.GetCell(0).GetParametricCoords(), (-1, 3))[:, :2]
    data.GetPoints().SetData(numpy_to_vtk(warped(uv), deep=True))
    cell, expected = data.GetCell(0), []
    for u, v in places_of_regions(cell.GetNumberOfEdges()):
        expected.append([0.0] * 3)
        cell.EvaluateLocation(reference(0), (u, v, 0), expected[-1], [0.0] * nodes)
    path = write_vtk(tmp_path / "one.vtu", data)
    assert abs(positions(dm.shapes.from_mesh(path)) - expected).max() < 1e-12


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    return meshed(tmp_path_factory.mktemp("ball") / "ball.msh", BALL, order=6, size=0.6)


def test_a_closed_mesh_gives_its_curved_geometry_only_when_asked(ball):
    assert dm.Domain(ball, 4).reference.name == "smooth"
    domain = dm.Domain(ball, 8, reference="mesh")
    assert dm.problems.laplace_spectrum(domain, 4, "reference") == pytest.approx([0, 2, 2, 2], abs=1e-5)
    assert not domain.reference.has_curvature  # the elements meet at slight angles


def test_curved_geometry_survives_saving_and_refining(tmp_path):
    path = meshed(tmp_path / "disc.msh", DISK, order=7, size=0.8)
    manifold, shape = dm.manifolds.load(path), dm.shapes.from_mesh(path)
    graded = shape.graded(3, points=[(1, 0)])
    assert graded.manifold.regions > manifold.regions
    for original in manifold, manifold.refine(), shape.refine().manifold, graded.manifold:
        original.save(tmp_path / "disc.json")
        domain = dm.Domain(tmp_path / "disc.json", 10)
        assert domain.volume == pytest.approx(np.pi, rel=1e-8)  # the polygon of its corners has 2.8
        assert (domain.boundaries, domain.parts, domain.reference.has_curvature) == (("rim",), ("disc",), True)
    for reference_name in None, "mesh":
        assert dm.Domain(graded, 10, reference_name).volume == pytest.approx(np.pi, rel=1e-8)


def test_stored_positions_follow_the_elements(ball, tmp_path):
    domain = dm.Domain(ball, 4)
    field = domain.Field("f")
    problem = dm.IVP([field])
    problem.add_equation("dt(f) = 0")
    solver = problem.build_solver(dm.BDF)
    solver.evaluator.add_file_handler(tmp_path / "run", iter=1).add_task(field)
    solver.step(1)
    X = dm.Domain(dm.open_output(tmp_path / "run").manifold, 5, "mesh").embedding
    assert abs(sum(x["g"] ** 2 for x in X) - 1).max() < 1e-3


def test_pictures_follow_the_elements(ball, tmp_path):
    dm.plot.paraview(dm.Domain(ball, 4).Field("f"), tmp_path)
    assert (
        abs(np.linalg.norm(meshio.read(next(tmp_path.rglob("*.vtu"))).points, axis=1) - 1).max() < 1e-3
    )  # its corners' facets sag by 0.05


@pytest.mark.parametrize("size", [1e-30, 1, 1e30])
def test_a_flat_mesh_in_any_plane_carries_tensors(tmp_path, size):
    script = DISK + "Rotate{{1, 2, 3}, {5, 0, 0}, 1}{Surface{1};}\n"
    domain = dm.Domain(meshed(tmp_path / "tilted.msh", script, order=3, size=1, ScalingFactor=size, Binary=1), 14)
    X, Y, Z = domain.embedding
    u = domain.VectorField("u")
    u["g"] = dm.raise_index(dm.grad(X + 2 * Y)).evaluate()["g"]  # constant, although its components are not
    gradient = dm.grad(u)
    assert float(dm.ave(dm.einsum("ij,ji->", gradient, gradient))) * size**2 == pytest.approx(0, abs=1e-14)
    assert abs(dm.scalar_curvature(domain.metric).evaluate()["g"]).max() * size**2 < 1e-9


def test_a_creased_mesh_carries_only_scalars():
    roof = dm.Manifold.from_faces([(0, 1, 2), (1, 0, 3)], [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, -1, 0.01)])
    for surface in roof, dm.shapes.from_mesh(roof).refine():
        with pytest.raises(dm.EquationError, match="sits on edges and corners"):
            dm.scalar_curvature(dm.Domain(surface, 4).metric)


SIX_NODES = [(0, 0, 0), (2, 0, 0), (0, 2, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


def test_a_folded_element_is_refused(tmp_path):
    points = [*SIX_NODES, (2, 2, 0), (2, 1, 0), (1, 0.5, 0)]
    path = write_vtk(tmp_path / "a.vtu", grid(points, [(3, [0, 1]), (22, range(6)), (22, [1, 6, 2, 7, 8, 4])]))
    with pytest.raises(dm.InputError, match="1 curved face folds over .* the first is face 2. .*HighOrderOptimize"):
        dm.manifolds.load(path)


def test_neighbours_must_curve_their_edge_alike(tmp_path):
    points = [*SIX_NODES[:4], (1.1, 1.1, 0), SIX_NODES[5], (2, 2, 0)]
    path = write_vtk(tmp_path / "a.vtu", grid(points, [(22, range(6)), (5, [1, 6, 2])]))
    with pytest.raises(dm.InputError, match="1 edge is curved differently .* face 0 from vertex 1 .* to vertex 2"):
        dm.manifolds.load(path)
