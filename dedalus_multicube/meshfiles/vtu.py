"""VTK's XML unstructured grids, through meshio."""

import contextlib
import io
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..topology.polygon_mesh import PolygonMesh

_CORNERS = {"triangle": 3, "quad": 4, "polygon": None}  # how many of a cell's points; curved ones have more


def read(path: Path) -> PolygonMesh:
    import meshio  # slow to import, and needed only here

    # meshio prints its complaints, and reports a damaged file with any exception, or by exiting.
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            grid = meshio.vtu.read(path)
        labels: list[int] = []
        polygons, first = [], 0
        for block in grid.cells:
            shape = block.type.rstrip("0123456789")  # as in "triangle6"
            if shape in _CORNERS:
                polygons += block.data[:, : _CORNERS[shape]].astype(int).tolist()
                labels += range(first, first + len(block))
            first += len(block)
        return PolygonMesh.from_lists(grid.points.astype(float), polygons, polygon_labels=np.array(labels))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The file is truncated, not valid XML in UTF-8, or not an unstructured grid ({error!r:.200}). "
            "Export it again, or save it as legacy .vtk."
        ) from None
