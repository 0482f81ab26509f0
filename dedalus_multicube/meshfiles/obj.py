"""Wavefront OBJ. Only `v` and `f` statements matter, so material files are never opened."""

from ..topology.checks import check_size
from ..topology.polygon_mesh import PolygonMesh
from .cursor import Cursor, check_vertex_count


def read(data: bytes) -> PolygonMesh:
    cursor = Cursor(data)
    check_size(cursor.data.count(b"\nf "))
    check_vertex_count(cursor.data.count(b"\nv "))
    if cursor.seek(b"surf"):
        raise cursor.error("there is a free-form surface, and only polygons are supported")
    points, polygons = [], []
    while words := cursor.seek(rb"[vf](?=[\s\\])"):
        while words[-1].endswith(b"\\"):  # continued on the next line
            words[-1:] = words[-1][:-1].split() + cursor.line()
        if words[0].lower() == b"v":
            points.append(cursor.parse(words[1:], "d", 3))
            continue
        # A corner is "vertex/texture/normal", counted from 1 or, if negative, back from the latest vertex.
        indices = cursor.parse([word.partition(b"/")[0] for word in words[1:]], "i")
        if min(indices, default=0) < -len(points):
            raise cursor.error(f"index {min(indices)} is out of range: {len(points)} vertices come before it")
        polygons.append([index - 1 if index >= 0 else index + len(points) for index in indices])
    return PolygonMesh.from_lists(points, polygons, counted_from=1)
