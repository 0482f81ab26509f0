"""A VTK file's material numbers name its parts."""

import meshio
import numpy as np
import pytest
from meshers import OCC, grid, meshed, write_vtk
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkFiltersParallel import vtkExtractUnstructuredGridPiece

import dedalus_multicube as dm

POINTS = [(i % 5, i // 5, 0) for i in range(10)]
CELLS = [(3, (0, 1)), *[(9, (i, i + 1, i + 6, i + 5)) for i in range(4)]]  # a line, and four quads in a row
MATERIALS = [5, 10, 2, 10, 7]
WRITERS = [
    *[("a.vtk", {"FileType": kind, "FileVersion": version}) for kind, version in [(1, 42), (2, 42), (1, 51), (2, 51)]],
    ("a.vtu", {"DataMode": 0}),
    ("a.vtu", {"DataMode": 1, "CompressorType": 0, "ByteOrder": 0}),
    ("a.vtu", {"DataMode": 2, "EncodeAppendedData": 0, "CompressorType": 2}),
]
TWO_SQUARES = """
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 2, 1}; Coherence; Recombine Surface{2};
Physical Curve("side", 8) = {1}; Physical Surface("steel", 3) = {1}; Physical Surface("brass", 12) = {2};
"""
POLYDATA = """# vtk DataFile Version 3.0
a strip before a quad, although their cell data come in the opposite order
ASCII
DATASET POLYDATA
POINTS 6 float
0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0
TRIANGLE_STRIPS 1 5
4 1 2 4 5
POLYGONS 1 5
4 0 1 4 3
LINES 1 3
2 0 1
CELL_DATA 3
SCALARS material float
LOOKUP_TABLE default
nan -1 2.0
"""


def add(data, name, values, dtype=float):
    array = numpy_to_vtk(np.array(values, dtype), deep=True)
    array.SetName(name)
    data.AddArray(array)


def row_of_quads():
    """It has arrays of many kinds, none of which can name parts."""
    row, words = grid(POINTS, CELLS), vtkStringArray()
    words.SetName("label")
    for word in "a b", "", "c", "SCALARS", "e":
        words.InsertNextValue(word)
    row.GetCellData().AddArray(words)
    add(row.GetCellData(), "velocity", np.ones((5, 3)))
    row.GetCellData().SetActiveVectors("velocity")
    add(row.GetCellData(), "density", [0.5, 1, 1.5, np.nan, np.inf])
    add(row.GetPointData(), "height", range(10), int)
    return row


def parts(path, array):
    return [(name, regions.tolist()) for name, regions in dm.shapes.from_mesh(path, array).manifold.parts.items()]


@pytest.mark.parametrize("name, settings", WRITERS)
def test_every_type_of_number_names_parts_past_lines_and_ghosts(tmp_path, name, settings):
    for dtype in "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8":
        for is_active in False, True:
            row, array = row_of_quads(), "Werkstoff Nº" if is_active else "scalars"
            add(row.GetCellData(), array, MATERIALS, dtype)
            add(row.GetPointData(), array, range(10), dtype)
            row.GetCellData().SetActiveScalars(array if is_active else "density")
            row.AllocateCellGhostArray().SetValue(1, 1)
            assert parts(write_vtk(tmp_path / name, row, **settings), array) == [("2", [0]), ("7", [2]), ("10", [1])]


@pytest.mark.parametrize("count", [3, 7])
def test_materials_run_through_all_pieces(tmp_path, count):
    row, pieces = grid(POINTS, CELLS), vtkExtractUnstructuredGridPiece()
    add(row.GetCellData(), "material", MATERIALS, int)
    pieces.SetInputData(row)
    path = write_vtk(tmp_path / "a.vtu", pieces, NumberOfPieces=count, GhostLevel=1)
    assert parts(path, "material") == [("2", [1]), ("7", [3]), ("10", [0, 2])]


@pytest.mark.parametrize("binary", [False, True])
def test_the_physical_groups_of_gmsh_and_meshio(tmp_path, binary):
    files = {meshed(tmp_path / "gmsh.vtk", OCC + TWO_SQUARES, order=2, Binary=binary): "CellEntityIds"}
    mesh = meshio.read(meshed(tmp_path / "a.msh", OCC + TWO_SQUARES, MshFileVersion=2.2), "gmsh")
    for name, form in ("a.vtu", "vtu"), ("a.vtk", "vtk"), ("old.vtk", "vtk42"):
        meshio.write(tmp_path / name, mesh, form, binary=binary)
        files[tmp_path / name] = "gmsh:physical"
    for path, array in files.items():
        domain = dm.Domain(dm.shapes.from_mesh(path, parts=array), 4)
        areas = {name: float(dm.integ(domain.indicator(name))) for name in domain.parts}
        assert areas == pytest.approx({"3": 1, "12": 2})


def test_polydata_counts_its_cells_by_section(tmp_path):
    (tmp_path / "a.vtk").write_text(POLYDATA)
    assert parts(tmp_path / "a.vtk", "material") == [("-1", [6, 7, 8, 9]), ("2", [0, 1, 2, 3, 4, 5])]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("CELL_DATA 3", "CELL_DATA 2", "'material' is for 2 cells, but there are 3"),
        ("2.0\n", "2 4\n", "'material' should end, with one number for each of the 3 cells"),
        (" 2.0\n", "\n", "expected 3 numbers but found 2"),
        ("CELL_DATA 3", "", "There is no cell array 'material'. The file has no cell arrays"),
    ],
)
def test_an_array_of_the_wrong_length_is_refused(tmp_path, old, new, message):
    (tmp_path / "a.vtk").write_text(POLYDATA.replace(old, new))
    with pytest.raises(dm.InputError, match=message):
        parts(tmp_path / "a.vtk", "material")


@pytest.mark.parametrize("name, settings", WRITERS)
def test_an_array_that_does_not_fit_gets_a_list_of_the_others(tmp_path, name, settings):
    path = write_vtk(tmp_path / name, row_of_quads(), **settings)
    for array, message in {
        "densty": "no cell array 'densty'. Did you mean density",
        "height": "'height' is on the points",
        "velocity": "'velocity' has 3 components",
        "label": "'label' has the type '[sS]tring'",
        "density": "'density' 3 cells have another value; the first is cell 2, with 1.5",
    }.items():
        with pytest.raises(dm.InputError, match=f"{name}: .*{message}.*point arrays are 'height'") as caught:
            parts(path, array)
        listing = str(caught.value).partition("cell arrays are")[2]
        assert all(repr(other) in listing for other in ("label", "velocity", "density"))


def test_only_vtk_has_cell_arrays(tmp_path):
    path = meshed(tmp_path / "a.msh", OCC + TWO_SQUARES)
    for surface, array, message in [
        (path, "material", "a.msh is not one. It has the parts 'steel', 'brass' already"),
        (dm.Manifold.from_faces([(0, 1, 6, 5)], POINTS), "material", "this surface is not one. It has no parts"),
        (path, ["steel"], "parts must be the name of a cell array"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            parts(surface, array)


def test_the_number_of_arrays_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("dedalus_multicube.meshfiles.vtk_attributes.MAX_ARRAYS", 10)
    (tmp_path / "a.vtk").write_text(POLYDATA + "empty 1 0 int\n" * 10)
    with pytest.raises(dm.InputError, match="more arrays than the limit of 10"):
        dm.manifolds.load(tmp_path / "a.vtk")
