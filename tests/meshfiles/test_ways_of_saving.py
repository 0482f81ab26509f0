"""However Gmsh and VTK save one surface, it is read as the same."""

import random

import gmsh
import meshio
import numpy as np
import pytest
from meshers import BALL, OCC, SQUARE, generate, grid, measure, meshed, read_grid, session, write_vtk
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkFiltersCore import vtkStripper
from vtkmodules.vtkFiltersParallel import vtkExtractPolyDataPiece, vtkExtractUnstructuredGridPiece
from vtkmodules.vtkFiltersSources import vtkPlaneSource, vtkSphereSource

import dedalus_multicube as dm

# Triangles and quads, a hole, overlapping groups, a reversed line, a line inside, and groups without a name
PLATE = (
    OCC
    + """
Rectangle(1) = {0, 0, 0, 2, 2}; Disk(2) = {1, 1, 0, 0.5}; Rectangle(3) = {2, 0, 0, 1, 2};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Coherence;
Transfinite Surface{3}; Recombine Surface{3};
e = 1e-3;
hole() = Curve In BoundingBox{0.4, 0.4, -e, 1.6, 1.6, e}; left() = Curve In BoundingBox{-e, -e, -e, e, 2 + e, e};
Physical Curve("hole #1", 1) = {hole()};
Physical Curve("côté <&>", 2) = {-left(0), hole()};
Physical Curve(3) = Curve In BoundingBox{3 - e, -e, -e, 3 + e, 2 + e, e};
Physical Curve("inside", 4) = Curve In BoundingBox{2 - e, -e, -e, 2 + e, 2 + e, e};
Physical Surface("all", 1) = {3, 4}; Physical Surface("steel", 2) = {-4}; Physical Surface(7) = {3};
"""
)
GMSH_OPTIONS = {
    "MshFileVersion": [2.2, 4.0, 4.1],
    "Binary": [0, 1],
    "SaveParametric": [0, 1],
    "PartitionCreateGhostCells": [0, 1],
    "PartitionCreatePhysicals": [0, 1],
    "FirstNodeTag": [1, 1000],
}
XML_SETTINGS = {
    "DataMode": [0, 1, 2, 2],  # text, base64, appended
    "EncodeAppendedData": [0, 1],
    "CompressorType": [0, 1, 2, 3],  # none, zlib, LZ4, LZMA
    "HeaderType": [32, 64],
    "IdType": [32, 64],
    "ByteOrder": [0, 1],
    "BlockSize": [64, 32768],
    "NumberOfPieces": [1, 3],
    "GhostLevel": [0, 1],
}
LEGACY_SETTINGS = {"FileType": [1, 2], "FileVersion": [42, 51]}


def chosen(choices, rng):
    return {name: rng.choice(values) for name, values in choices.items()}


def length(manifold, name):
    """Of a boundary or a curve, from the metric on its faces."""
    points, weights = np.polynomial.legendre.leggauss(12)
    reference, total = dm.Domain(manifold, 4).reference, 0
    for region, face in (manifold.boundaries | manifold.curves)[name]:
        axis, side = divmod(face, 2)
        place = [np.array([side - 0.5]), points / 2][:: -1 if axis else 1]
        g = reference.metric(manifold, np.array([region]), *place)[0, 1 - axis, 1 - axis]
        total += np.sqrt(g).ravel() @ weights / 2
    return total


@pytest.mark.parametrize("seed", range(24))
def test_the_options_of_gmsh(tmp_path, seed):
    rng = random.Random(seed)
    options = chosen(GMSH_OPTIONS, rng)
    options["Binary"] *= options["MshFileVersion"] != 4.0  # which Gmsh can no longer write
    with session(**options):
        generate(tmp_path, PLATE, order=3, size=0.7)
        areas = {"all": measure(2, 1), "steel": measure(2, 2), "7": 2}
        lengths = {"hole #1": measure(1, 1), "côté <&>": measure(1, 2), "3": 2, "boundary": 6}
        gmsh.model.mesh.partition(rng.choice([0, 3]))
        gmsh.write(str(tmp_path / "plate.msh"))
    domain = dm.Domain(tmp_path / "plate.msh", 6)
    assert (domain.manifold.euler_characteristic, domain.boundaries) == (0, tuple(lengths))
    assert list(domain.manifold.curves) == ["inside"]
    assert length(domain.manifold, "inside") == pytest.approx(2 * 2, rel=1e-12)  # along both of its sides
    assert {name: length(domain.manifold, name) for name in lengths} == pytest.approx(lengths, rel=1e-12)
    assert {name: float(dm.integ(domain.indicator(name))) for name in domain.parts} == pytest.approx(areas, rel=1e-12)


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """As Gmsh saves it for VTK, and its area."""
    folder = tmp_path_factory.mktemp("plate")
    with session(Binary=1):
        generate(folder, PLATE, order=2, size=0.7)
        gmsh.write(str(folder / "plate.vtk"))
        return folder / "plate.vtk", measure(2)


@pytest.mark.parametrize("seed", range(40))
def test_the_settings_of_vtk(tmp_path, plate, seed):
    rng, (path, area) = random.Random(seed), plate
    pieces = vtkExtractUnstructuredGridPiece()
    pieces.SetInputData(read_grid(path))
    if seed >= 32:
        path = write_vtk(tmp_path / "plate.vtk", pieces, **chosen(LEGACY_SETTINGS, rng))
    elif seed > 0:
        path = write_vtk(tmp_path / "plate.vtu", pieces, **chosen(XML_SETTINGS, rng))
    domain = dm.Domain(path, 4)
    assert (domain.manifold.euler_characteristic, domain.manifold.boundary_loops) == (0, 2)
    assert domain.volume == pytest.approx(area, rel=1e-5 if seed >= 32 else 1e-7)  # six digits, or single precision


@pytest.mark.parametrize("seed", range(16))
def test_polygons_and_strips_of_vtk(tmp_path, seed):
    rng = random.Random(seed)
    sphere, strips, pieces = vtkSphereSource(), vtkStripper(), vtkExtractPolyDataPiece()
    sphere.Update()
    triangles = [sphere.GetOutput().GetCell(k).ComputeArea() for k in range(sphere.GetOutput().GetNumberOfCells())]
    strips.SetInputData(sphere.GetOutput())
    strips.Update()
    pieces.SetInputData(rng.choice([sphere, strips]).GetOutput())
    name, settings = ("ball.vtp", XML_SETTINGS) if seed % 4 else ("ball.vtk", LEGACY_SETTINGS)
    domain = dm.Domain(write_vtk(tmp_path / name, pieces, **chosen(settings, rng)), 4, "mesh")
    assert (domain.manifold.euler_characteristic, domain.manifold.regions) == (2, 3 * len(triangles))
    assert domain.volume == pytest.approx(sum(triangles), rel=1e-5)  # legacy text has six digits


def test_a_tilted_plane_in_single_precision_is_flat(tmp_path):
    plane = vtkPlaneSource()
    plane.SetResolution(30, 30)
    plane.SetNormal(1, 2, 3)
    assert dm.Domain(write_vtk(tmp_path / "plane.vtp", plane), 4).reference.has_curvature


@pytest.mark.parametrize("version, binary", [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)])
@pytest.mark.parametrize("save_all", [0, 1])
def test_the_cuts_between_partitions_of_a_solid_are_no_surface(tmp_path, version, binary, save_all):
    script = BALL + ("" if save_all else "Physical Surface(1) = {1}; Physical Volume(2) = {1};\n")
    path = meshed(tmp_path / "a.msh", script, 2, dimension=3, partitions=3, MshFileVersion=version, Binary=binary)
    assert dm.Domain(path, 4, "mesh").volume == pytest.approx(4 * np.pi, rel=1e-2)


def test_one_of_several_partitions_does_not_pass_for_the_whole(tmp_path):
    meshed(tmp_path / "a.msh", SQUARE, partitions=2, PartitionSplitMeshFiles=1)
    with pytest.warns(UserWarning, match="only partition 2 of 2"):
        dm.manifolds.load(tmp_path / "a_2.msh")


def test_binary_version_4_0_as_meshio_writes_it(tmp_path):
    mesh = meshio.read(meshed(tmp_path / "a.msh", SQUARE + "Physical Surface(1) = {1};\n"))
    bare = meshio.Mesh(mesh.points, [(block.type, block.data.astype(np.int32)) for block in mesh.cells])
    meshio.gmsh.write(tmp_path / "b.msh", bare, "4.0", binary=True)
    assert dm.Domain(tmp_path / "b.msh", 4).volume == pytest.approx(1)


def test_sections_may_repeat_and_others_may_come_between(tmp_path):
    nodes = "$Nodes\n3\n{} 0 0 0\n{} 1 1 0\n{}\n$EndNodes\n"
    (tmp_path / "a.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Comments\n$Nodes\n$EndComments\n"
        + nodes.format(1, 3, "2 1 0 0")
        + "$Elements\n1\n1 2 0 1 2 3\n$EndElements\n"
        + nodes.format(1, 3, "9 0 1 0")
        + "$Elements\n1\n2 2 0 1 3 9\n$EndElements\n"
    )
    assert dm.Domain(tmp_path / "a.msh", 4).volume == pytest.approx(1)


def test_general_polygons_of_a_vtu_keep_their_order(tmp_path):
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 1)]
    faces = [(0, 1, 4), (0, 1, 2, 3), (1, 2, 4), (2, 3, 4), (3, 0, 4)]
    path = write_vtk(tmp_path / "a.vtu", grid(points, zip([7, 7, 7, 5, 7], faces)))
    assert dm.manifolds.load(path).same_gluing(dm.Manifold.from_faces(faces))


@pytest.mark.parametrize("mark", [1, 32], ids=["duplicate", "hidden"])
@pytest.mark.parametrize(
    "name, settings",
    [
        ("a.vtp", {}),
        *[("a.vtk", {"FileType": kind, "FileVersion": version}) for kind in (1, 2) for version in (42, 51)],
    ],
)
def test_ghost_cells_and_field_data_are_no_part_of_the_surface(tmp_path, name, settings, mark):
    plane, note = vtkPlaneSource(), vtkStringArray()
    plane.SetResolution(4, 1)
    plane.Update()
    note.SetName("points")
    note.InsertNextValue("POINTS")
    data = plane.GetOutput()
    data.GetFieldData().AddArray(note)
    data.AllocatePointGhostArray().Fill(1)
    assert dm.Domain(write_vtk(tmp_path / name, data, **settings), 4).volume == pytest.approx(1)
    data.AllocateCellGhostArray().SetValue(3, mark)
    assert dm.Domain(write_vtk(tmp_path / name, data, **settings), 4).volume == pytest.approx(3 / 4)


def strip_with_cell_data(arrays):
    """Four quads in a row. The first of the arrays is the active one."""
    strip = grid([(i % 5, i // 5, 0) for i in range(10)], [(9, (i, i + 1, i + 6, i + 5)) for i in range(4)])
    for name, values in arrays.items():
        array = numpy_to_vtk(np.array(values, np.uint8), deep=True)
        array.SetName(name)
        strip.GetCellData().AddArray(array)
    strip.GetCellData().SetActiveScalars(next(iter(arrays)))
    return strip


@pytest.mark.parametrize("name, settings", [("a.vtu", {}), ("a.vtk", {"FileType": 1}), ("a.vtk", {"FileType": 2})])
def test_only_the_arrays_that_vtk_means_mark_ghosts(tmp_path, name, settings):
    marks, zeros = [1, 0, 16, 32], [0] * 4  # 16 marks a cell on the outside, which stays
    for arrays, regions in [
        ({"vtkGhostType": marks}, 2),
        ({"colour": zeros, "point_data": zeros, "vtkGhostType": marks}, 2),
        ({"colour": zeros, "vtkGhostLevels": [2, 0, 0, 0]}, 3),
        ({"colour": zeros, "vtkGhostType before": marks, "vtkghosttype": marks}, 4),
    ]:
        path = write_vtk(tmp_path / name, strip_with_cell_data(arrays), **settings)
        assert dm.manifolds.load(path).regions == regions
    with pytest.raises(dm.InputError, match="Every cell is a ghost"):
        dm.manifolds.load(write_vtk(tmp_path / name, strip_with_cell_data({"vtkGhostType": [1] * 4}), **settings))


@pytest.mark.parametrize("binary", [0, 1])
def test_one_partition_in_version_2_does_not_pass_for_the_whole(tmp_path, binary):
    options = {"MshFileVersion": 2.2, "Binary": binary, "PartitionSplitMeshFiles": 1, "PartitionCreateGhostCells": 1}
    meshed(tmp_path / "a.msh", SQUARE + "Physical Surface(1) = {1};", size=0.2, partitions=2, **options)
    with pytest.warns(UserWarning, match="only partition 2"):
        dm.manifolds.load(tmp_path / "a_2.msh")


def test_a_name_that_is_the_number_of_another_group(tmp_path):
    groups = 'Physical Surface(1) = {1}; Physical Curve("5", 2) = {1}; Physical Curve(5) = {2, 3};\n'
    with pytest.warns(UserWarning, match="group 5"):
        manifold = dm.Domain(meshed(tmp_path / "a.msh", SQUARE + groups), 4).manifold
    assert [length(manifold, name) for name in ("5", "group 5")] == pytest.approx([1, 2])
