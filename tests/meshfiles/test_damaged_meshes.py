"""Finite-element files that are wrong, damaged or hostile."""

import base64
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from meshers import BALL, DISK, OCC, SQUARE, grid, meshed, write_vtk
from surfaces import cube_mesh, stl_bytes

import dedalus_multicube as dm

SLIT = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0), (1, 0, 0)], [(0, k, k + 1) for k in range(1, 5)]


def msh(points, triangles, names=""):
    nodes = "".join(f"{k + 1} {X} {Y} {Z}\n" for k, (X, Y, Z) in enumerate(points))
    elements = "".join(f"{k + 11} 2 2 1 1 {a + 1} {b + 1} {c + 1}\n" for k, (a, b, c) in enumerate(triangles))
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{names}$Nodes\n{len(points)}\n{nodes}$EndNodes\n"
        f"$Elements\n{len(triangles)}\n{elements}$EndElements\n"
    )


@pytest.fixture
def load(tmp_path):
    def load(name, data):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return dm.manifolds.load(tmp_path / name)

    return load


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_volume_elements_without_a_surface(tmp_path, version):
    path = meshed(tmp_path / "a.msh", BALL + "Physical Volume(1) = {1};\n", dimension=3, MshFileVersion=version)
    with pytest.raises(dm.InputError, match=r"only \d+ volume elements; the first is element 1\. .*Physical Surface"):
        dm.manifolds.load(path)


def test_named_curves_without_a_named_surface(tmp_path):
    with pytest.raises(dm.InputError, match="no faces.* add a Physical Surface"):
        dm.manifolds.load(meshed(tmp_path / "a.msh", SQUARE + "Physical Curve(1) = {1};\n"))


@pytest.mark.parametrize(
    "cells, message",
    [
        ([(1, [0]), (10, range(4))], "only 1 volume cell; the first is cell 1. .*Extract Surface"),
        ([(5, range(3)), (76, range(3))], "1 cell has a type that is not supported; the first is cell 1, of type 76"),
        ([(22, range(4))], "1 cell of type 22 cannot have 4 points; the first is cell 0"),
        ([(22, [0, 1, 2, 3, 3, 4])], "1 vertex index is out of range; the first is 4"),
    ],
)
@pytest.mark.parametrize("name", ["a.vtk", "a.vtu"])
def test_cells_that_cannot_be_used(tmp_path, name, cells, message):
    with pytest.raises(dm.InputError, match=message):
        dm.manifolds.load(write_vtk(tmp_path / name, grid(np.eye(4, 3), cells)))


def test_surfaces_that_only_touch_are_two_bodies(tmp_path):
    script = SQUARE + "Rectangle(2) = {1, 0, 0, 1, 1};\n"
    with pytest.raises(dm.InputError, match=r"2 components.* holds face \d+\. .*Coherence"):
        dm.manifolds.load(meshed(tmp_path / "a.msh", script))
    assert dm.manifolds.load(meshed(tmp_path / "a.msh", script + "Coherence;\n")).boundary_loops == 1


def test_a_slit_stays_open_in_gmsh_and_is_sewn_with_a_warning_elsewhere(load):
    assert load("a.msh", msh(*SLIT)).is_open.sum() == 2 * 6
    with pytest.warns(UserWarning, match="1 edge was sewn.* face 0 .* save the mesh as .msh"):
        assert dm.Manifold.from_faces(*SLIT[::-1]).is_open.sum() == 2 * 4


def test_a_hanging_vertex_does_not_pass_for_a_slit(load):
    points = [(0, 0, 0), (2, 0, 0), (1, 0, 0), (1, 1, 0), (1, -1, 0), (-1, 0, 0), (3, 0, 0)]
    around = [(5, 0, 3), (5, 4, 0), (1, 6, 3), (1, 4, 6)]
    with pytest.raises(dm.InputError, match="1 vertex hangs .* vertex 3 at .* on the edge of face 11 from vertex 1"):
        load("a.msh", msh(points, [(0, 1, 3), (0, 4, 2), (2, 4, 1), *around]))


@pytest.mark.parametrize(
    "centre, message",
    [
        ((0.5, -0.2, 0), "folds over itself .* region 0, in face 11 and region .*inside out"),
        ((0.5, 0, 0), "degenerate or not convex; the first is region 0, in face 11"),
    ],
)
def test_a_tangled_flat_mesh_gives_only_its_topology(load, centre, message):
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), centre]
    square = load("a.msh", msh(points, [(k, (k + 1) % 4, 4) for k in range(4)]))
    with pytest.raises(dm.InputError, match=message):
        dm.Domain(square, 4)
    assert dm.Domain(square, 4, "smooth").boundaries == ("boundary",)


def test_a_curve_called_all_goes_by_its_number(tmp_path):
    script = SQUARE + 'Physical Curve("all", 5) = {1}; Physical Surface("all") = {1};\n'
    with pytest.warns(UserWarning, match="'all' goes by its number, '5'"):
        domain = dm.Domain(meshed(tmp_path / "a.msh", script), 4)
    assert (domain.boundaries, domain.parts) == (("5", "boundary"), ("all",))


def test_groups_that_gmsh_has_lost_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="no element is in one.* Mesh.SaveAll"):
        dm.manifolds.load(meshed(tmp_path / "a.msh", DISK, MshFileVersion=2.2, SaveAll=1))


@pytest.mark.parametrize(
    "written, name",
    [
        ('"a "b" #c $End {0} <&>"', 'a "b" #c $End {0} <&>'),
        ('"\x1b[2J\x07"', r"\x1b[2J\x07"),
        ("bare", "bare"),
        ('" "', "1"),
    ],
)
def test_names_stay_text(load, written, name):
    manifold = load("a.msh", msh(np.eye(3), [(0, 1, 2)], f"$PhysicalNames\n1\n2 1 {written}\n$EndPhysicalNames\n"))
    assert list(dm.Manifold.from_json(manifold.to_json()).parts) == [name]


def test_a_text_stl_that_stops_between_facets_is_reported(load):
    with pytest.warns(UserWarning, match="follows facet 11, so the file may be truncated"):
        load("a.stl", stl_bytes(*cube_mesh()).rpartition(b"facet normal")[0])


@pytest.mark.parametrize("version, binary", [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)])
def test_a_gmsh_file_cut_anywhere_is_refused(tmp_path, load, version, binary):
    script = OCC + "Disk(1) = {0, 0, 0, 1};\n"
    data = meshed(tmp_path / "a.msh", script, order=2, size=2, MshFileVersion=version, Binary=binary).read_bytes()
    for length in range(5, len(data) - 2, 13):
        with pytest.raises(dm.InputError, match="truncated|no faces"):
            load("cut.msh", data[:length])
    with pytest.raises(dm.InputError, match=r"\$Elements: .*\d+.*truncated"):
        load("cut.msh", data[:-40])


def packed(data, claimed=None):
    block, size = zlib.compress(data), len(data) if claimed is None else claimed
    return (base64.b64encode(struct.pack("<4Q", 1, size, size, len(block))) + base64.b64encode(block)).decode()


def vtu(points, cells, **arrays):
    types = {"types": "UInt8", "offsets": "Int64", "connectivity": "UInt8"}
    listed = "".join(
        f'<DataArray Name="{k}" type="{types[k]}" format="binary">{v}</DataArray>' for k, v in arrays.items()
    )
    return (
        '<VTKFile header_type="UInt64" compressor="vtkZLibDataCompressor"><UnstructuredGrid>'
        f'<Piece NumberOfPoints="{points}" NumberOfCells="{cells}"><Cells>{listed}</Cells></Piece>'
        "</UnstructuredGrid></VTKFile>"
    )


BOMBS = {
    "limit is 4,000,000": lambda: vtu(10**7, 1),
    "needs 3,000,000,000 numbers": lambda: vtu(3, 10**9, types=packed(b"\5")),
    "claims 50,000,000 bytes in place of 1": lambda: vtu(3, 1, types=packed(bytes(5 * 10**7))),
    "block 1 does not unpack to 1 bytes": lambda: vtu(3, 1, types=packed(bytes(5 * 10**7), claimed=1)),
    "limit is 1,000,000": lambda: vtu(3, 10**6 + 1, types=packed(b"\5" * (10**6 + 1))),
    "needs 1,000,000,000,002 numbers": lambda: vtu(
        3, 1, types=packed(b"\4"), offsets=packed(struct.pack("<q", 10**12)), connectivity=packed(b"\0")
    ),
    "at least 59,999,997 regions": lambda: vtu(3, 1, types=packed(b"\6"), offsets=packed(struct.pack("<q", 6 * 10**7))),
    "DOCTYPE": lambda: '<!DOCTYPE a [<!ENTITY b "c">]>' + vtu(3, 1),
}


@pytest.mark.parametrize("message", BOMBS)
def test_limits_hold_before_compressed_data_take_memory(load, message):
    text = BOMBS[message]()
    tracemalloc.start()
    try:
        with pytest.raises(dm.InputError, match=message):
            load("a.vtu", text)
        assert tracemalloc.get_traced_memory()[1] < 40e6  # the smallest bomb unpacks to 50 MB
    finally:
        tracemalloc.stop()
