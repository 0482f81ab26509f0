"""Wavefront OBJ. Only `v` and `f` statements matter, so material files are never opened."""

from ..topology.checks import check_size
from ..topology.mesh import Mesh
from .cursor import Cursor, check_vertex_count


def read(data: bytes) -> Mesh:
    cursor = Cursor(data)
    check_size(cursor.data.count(b"\nf "))
    check_vertex_count(cursor.data.count(b"\nv "))
    points, faces = [], []
    while words := cursor.seek(rb"[vf](?=[\s\\])"):
        while words[-1].endswith(b"\\"):
            words[-1:] = words[-1][:-1].split() + cursor.line()
        if words[0].lower() == b"v":
            points.append(cursor.parse(words[1:], "d", 3))
            continue
        indices = cursor.parse([word.partition(b"/")[0] for word in words[1:]], "i")
        if min(indices, default=0) < -len(points):
            raise cursor.error(f"index {min(indices)} is out of range: {len(points)} vertices come before it")
        faces.append([index - 1 if index >= 0 else index + len(points) for index in indices])
    return Mesh.from_lists(points, faces, first=1)
