"""Mesh files: clean, as people save them, and damaged."""

import random
import struct

import meshio
import numpy as np
import pytest
from fuzzing import mutated
from surfaces import cube_mesh, obj_bytes, off_bytes, ply_bytes, rows, stl_bytes, triangulated, with_sizes

from dedalus_multicube import manifolds
from dedalus_multicube.errors import InputError
from dedalus_multicube.topology import Manifold

VERTICES, QUADS = cube_mesh()
TRIANGLES = triangulated(QUADS)
MIXED = QUADS[:5] + TRIANGLES[10:]
OBJ, OFF, PLY, STL = (write(VERTICES, QUADS) for write in (obj_bytes, off_bytes, ply_bytes, stl_bytes))
VTK = (
    b"# vtk DataFile Version 3.0\nPOINTS of a cube\nASCII\nDATASET POLYDATA\nPOINTS 8 float\n"
    + rows([VERTICES.ravel()])
    + b"METADATA\nINFORMATION 0\n\nLINES 1 3\n2 0 1\nPOLYGONS 6 30\n"
    + rows(with_sizes(QUADS))
    + b"CELL_DATA 7\nFIELD data 1\noffsets 1 7 int\n0 0 0 0 0 0 0\n"
)
MSH = (
    b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n"
    + rows([10 * (k + 1), *point] for k, point in enumerate(VERTICES))
    + b"$EndNodes\n$Elements\n7\n1 15 2 0 1 10\n"
    + rows([100 + k, 3, 2, 0, 1, *(10 * (v + 1) for v in face)] for k, face in enumerate(QUADS))
    + b"$EndElements\n"
)
TEXT = {"obj": OBJ, "off": OFF, "ply": PLY, "stl": STL, "vtk": VTK, "msh": MSH}
BINARY = {
    "off": off_bytes(VERTICES, MIXED, binary=True),
    "ply": ply_bytes(VERTICES, MIXED, binary=True),
    "big.ply": ply_bytes(VERTICES, MIXED, binary=True, order=">"),
    "stl": stl_bytes(VERTICES, MIXED, binary=True),
}
MESHIO = {
    "22.msh": lambda path, mesh, binary: meshio.gmsh.write(path, mesh, "2.2", binary),
    "41.msh": lambda path, mesh, binary: meshio.gmsh.write(path, mesh, "4.1", binary),
    "42.vtk": lambda path, mesh, binary: meshio.vtk.write(path, mesh, "4.2", binary=binary),
    "51.vtk": lambda path, mesh, binary: meshio.vtk.write(path, mesh, "5.1", binary=binary),
    "vtu": lambda path, mesh, binary: meshio.vtu.write(path, mesh, binary),
    "ply": lambda path, mesh, binary: meshio.ply.write(path, mesh, binary),
    "stl": lambda path, mesh, binary: meshio.stl.write(path, mesh, binary),
}


@pytest.fixture
def load(tmp_path):
    def load(extension, data):
        (tmp_path / f"cube.{extension}").write_bytes(data)
        return manifolds.load(tmp_path / f"cube.{extension}")

    return load


def is_cube(manifold, faces=QUADS):
    expected = Manifold.from_faces(faces, VERTICES)
    return manifold.same_gluing(expected) and np.array_equal(manifold.positions, expected.positions)


def by_meshio(folder, extension, binary):
    mesh = meshio.Mesh(VERTICES, [("triangle", np.array(TRIANGLES, np.int32))])
    MESHIO[extension](folder / f"written.{extension}", mesh, binary)
    return (folder / f"written.{extension}").read_bytes()


@pytest.mark.parametrize("extension", TEXT)
def test_text_files_as_people_save_them(load, extension):
    text = TEXT[extension].decode()
    for data in [
        text.encode(),
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
        text.encode("utf-16-le"),
        text.replace("\n", "\r\n").encode(),
        text.replace("\n", "\r").encode(),
        text.replace("\n", " \n\n  ").replace(" ", "\t ").encode(),
        text.replace("\n", "\n# modèle\n", 1).encode("latin-1"),
        text.replace("\n", " # a comment\n").encode(),
        text.upper().rstrip().encode(),
    ]:
        assert is_cube(load(extension.upper(), data), TRIANGLES if extension == "stl" else QUADS), data


@pytest.mark.parametrize("extension", BINARY)
def test_binary_files(load, extension):
    assert is_cube(load(extension, BINARY[extension]), TRIANGLES if extension == "stl" else MIXED)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("extension", MESHIO)
def test_files_that_meshio_writes(load, tmp_path, extension, binary):
    assert is_cube(load(extension, by_meshio(tmp_path, extension, binary)), TRIANGLES)


def test_obj_dialects(load):
    head = b"mtllib absent.mtl\no cube\nvt 0 0\nvn 0 0 1\nusemtl f\n" + rows(np.c_[VERTICES, VERTICES], "v ")
    for pattern in ["{}/1", "{}//1", "{}/1/1", "\\\n{}"]:
        for offset in [1, -8]:
            faces = rows(([pattern.format(v + offset) for v in face] for face in QUADS), "f ")
            assert is_cube(load("obj", head + faces + b"l 1 2\nv 7 7 7\n"))


@pytest.mark.parametrize("header", [b"COFF\n8 6 12\n", b"OFF 8 6 0\n", b"OFF8 6 0\n", b"8 6\n", b"# a\nNOFF\n8 6\n"])
def test_off_dialects(load, header):
    coloured = rows([*row, 0.5, 1, 0] for row in [*VERTICES, *with_sizes(QUADS)])
    assert is_cube(load("off", header + coloured))


def test_ply_with_seams_and_further_properties(load):
    header = (
        b"ply\nformat ascii 1.0\ncomment element face 9\nelement camera 1\nproperty list uchar float view\n"
        b"element vertex 24\nproperty uint8 red\nproperty double x\nproperty double y\nproperty double z\n"
        b"element face 6\nproperty list uchar float texcoord\nproperty list int uint vertex_index\n"
        b"property int flags\nend_header\n2 0.5 0.5\n"
    )
    body = rows([255, *point] for point in VERTICES[QUADS].reshape(-1, 3))
    assert is_cube(load("ply", header + body + rows([1, 0.5, 4, *range(k, k + 4), 0] for k in range(0, 24, 4))))


def test_vtk_triangle_strips(load):
    strips = rows([4, b, c, a, d] for a, b, c, d in QUADS)
    cube = load("vtk", VTK.partition(b"POLYGONS")[0] + b"TRIANGLE_STRIPS 6 30\n" + strips)
    assert (cube.regions, cube.genus) == (36, 0)


def test_gmsh_4_blocks_with_parameters_and_a_volume_element(load):
    nodes = b"2 8 1 8\n0 1 0 1\n1\n" + rows(VERTICES[:1]) + b"2 1 1 7\n" + rows([k] for k in range(2, 9))
    elements = rows([k + 2, *(v + 1 for v in face)] for k, face in enumerate(QUADS))
    data = (
        b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n%s%s$EndNodes\n"
        b"$Elements\n2 7 1 7\n3 1 5 1\n1 1 2 3 4 5 6 7 8\n2 1 3 6\n%s$EndElements\n"
    ) % (nodes, rows([*point, 0.25, 0.75] for point in VERTICES[1:]), elements)
    assert is_cube(load("msh", data))


BAD = [
    ("obj", b"", "empty"),
    ("obj", b"# nothing\n", "no faces"),
    ("fbx", OBJ, r'Unknown format ".fbx".* \.obj'),
    ("obj", obj_bytes(VERTICES, QUADS + QUADS[:1]), "4 edges .* face 1 from vertex 1 at"),
    ("off", off_bytes(VERTICES, QUADS + QUADS[:1]), "4 edges .* face 0 from vertex 0 at"),
    ("msh", MSH.replace(b"\n7\n", b"\n6\n"), "more elements than the 6 that it claims"),
    ("vtk", VTK.replace(b"POLYGONS 6", b"POLYGONS 5"), "the 5 cells .* do not take the 30 numbers"),
    ("off", OFF.replace(b"8 6", b"8 5"), "more faces follow the 5"),
    ("off", BINARY["off"].replace(struct.pack(">ii", 8, 7), struct.pack(">ii", 8, 6)), "more faces follow the 6"),
    ("ply", PLY.replace(b"face 6", b"face 5"), "more faces follow the 5"),
    ("ply", BINARY["ply"].replace(b"face 7", b"face 6"), "more faces follow the 6"),
    ("ply", PLY.replace(b"end_header", b"element tristrips 1\nend_header"), "triangle strips"),
    ("obj", OBJ + b"surf 0 1 0 1 1 2 3 4\n", "line 15, there is a free-form surface"),
    ("stl", BINARY["stl"] * 2, "684 bytes follow the 12 facets .* from facet 13 on: it holds a second body"),
    ("obj", OBJ + b"f 1 2 9\n", "out of range; the first is 9, in face 7. .* from 1"),
    ("obj", OBJ + b"f 0 1 2\n", "out of range; the first is 0, in face 7"),
    ("obj", OBJ + b"f 1 2 -9\n", "line 15, index -9 is out of range"),
    ("obj", OBJ + b"f 1 2 99999999999999999999\n", "line 15, .* out of range"),
    ("obj", OBJ.replace(b".", b","), "line 1, expected a number like 1.5 but found '-0,5'"),
    ("obj", OBJ.replace(b"-0.5", b"nan", 1), "not finite.* vertex 1 at"),
    ("obj", OBJ + b"f 1 2 \\\n", "truncated"),
    ("msh", MSH.replace(b"\n80 ", b"\n81 "), "3 node tags are out of range; the first is 80, in element 101"),
    ("msh", MSH.replace(b"2.2", b"3.0"), "Export version 4.1 or 2.2"),
    ("msh", MSH.replace(b"1 15 2", b"1 999 2"), "type 999 is not supported"),
    ("vtk", VTK.replace(b"POLYDATA", b"STRUCTURED_POINTS"), "no DATASET POLYDATA"),
    ("vtu", b"<VTKFile", "truncated, not valid XML"),
    ("ply", OFF, 'must start with "ply"'),
    ("ply", PLY.replace(b"float z", b"float w"), "x, y and z"),
    ("ply", PLY.replace(b"uchar int", b"float int"), "no valid type"),
    ("off", OFF.replace(b"8 6", b"8000000000 6"), "claims 8,000,000,000 vertices"),
    ("off", OFF.replace(b"8 6", b"8 -6"), "claims -6 faces"),
    ("ply", BINARY["ply"].replace(b"face 7", b"face 7000000000"), "claims 7,000,000,000 faces"),
    ("stl", BINARY["stl"][:80] + struct.pack("<I", 2**32 - 1) + BINARY["stl"][84:], "claims 4,294,967,295"),
    ("msh", MSH.replace(b"\n7\n", b"\n7000000000\n"), "claims 7,000,000,000 elements"),
    ("vtk", VTK.replace(b"POINTS 8", b"POINTS 8000000000"), "claims 8,000,000,000 vertices"),
]


@pytest.mark.parametrize("extension, data, message", BAD, ids=[f"{case[0]}-{case[2]}" for case in BAD])
def test_bad_files_are_refused_in_their_own_numbering(load, capsys, extension, data, message):
    with pytest.raises(InputError, match=f"cube.{extension}: .*{message}"):
        load(extension, data)
    assert capsys.readouterr() == ("", "")


def test_too_many_faces_are_refused_before_they_are_parsed(load):
    with pytest.raises(InputError, match="limit is 1,000,000"):
        load("obj", OBJ + b"f ?\n" * 1_000_000)


@pytest.mark.parametrize("extension, data", [*TEXT.items(), *BINARY.items()], ids=[*TEXT, *BINARY])
def test_truncated_files(load, extension, data):
    for fraction in (0.1, 0.5, 0.7):
        with pytest.raises(InputError, match="truncated|no faces"):
            load(extension, data[: int(fraction * len(data))])


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_fuzzed_files_give_a_surface_or_an_input_error(load, tmp_path, rounds=60):
    rng = random.Random(0)
    samples = [*TEXT.items(), *BINARY.items(), ("json", load("obj", OBJ).to_json().encode())]
    samples += [(name, by_meshio(tmp_path, name, binary)) for name in MESHIO for binary in (False, True)]
    for extension, data in samples * rounds:
        try:
            manifold = load(extension, mutated(data, rng))
        except InputError as error:
            assert len(str(error)) < 1000 and "\n" not in str(error)
        else:
            assert manifold.euler_characteristic <= 2 and (manifold.boundaries or min(manifold.valences) >= 3)
            assert manifold.positions is None or np.isfinite(manifold.positions).all()
