"""A damaged finite-element file gives a usable surface or a short InputError, and nothing else."""

import random
import re

import numpy as np
import pytest
from fuzzing import mutated
from meshers import PERIODIC_X, SQUARE, meshed, read_grid, write_vtk
from vtkmodules.vtkFiltersCore import vtkStripper
from vtkmodules.vtkFiltersSources import vtkSphereSource

import dedalus_multicube as dm

BAND = (
    SQUARE + PERIODIC_X + 'Physical Curve("wall") = {1, 3}; Physical Surface("a") = {1}; Physical Surface(9) = {1};\n'
)


def samples(folder):
    """Rows (extension, content)."""
    for version, binary, more in [
        (2.2, 0, {}),
        (2.2, 1, {}),
        (2.2, 0, {"SaveParametric": 1}),
        (2.2, 1, {"SaveParametric": 1}),
        (4.0, 0, {"SaveParametric": 1}),
        (4.1, 0, {"order": 1}),
        (4.1, 0, {"partitions": 2}),
        (4.1, 1, {"partitions": 2}),
    ]:
        options = {"order": 2, "size": 2, "MshFileVersion": version, "Binary": binary} | more
        yield "msh", meshed(folder / "a.msh", BAND, **options).read_bytes()
    dm.manifolds.load(folder / "a.msh").save(folder / "a.json")
    yield "json", (folder / "a.json").read_bytes()
    yield "vtk", meshed(folder / "a.vtk", BAND, order=3, size=2).read_bytes()
    sphere, strips = vtkSphereSource(), vtkStripper()
    sphere.SetThetaResolution(3)
    sphere.SetPhiResolution(3)
    strips.SetInputConnection(sphere.GetOutputPort())
    for extension, source in ("vtu", read_grid(folder / "a.vtk")), ("vtp", strips):
        for mode, encoded, compressor in (0, 0, 0), (1, 0, 0), (1, 0, 1), (2, 1, 1), *[(2, 0, k) for k in range(4)]:
            settings = {"DataMode": mode, "EncodeAppendedData": encoded, "CompressorType": compressor}
            yield extension, write_vtk(folder / f"b.{extension}", source, **settings).read_bytes()
        for kind, version in (1, 51), (2, 51), (2, 42):
            yield "vtk", write_vtk(folder / "b.vtk", source, FileType=kind, FileVersion=version).read_bytes()


def renumbered(data, rng):
    """With one small number changed, which more often gets past the parser."""
    start, stop = rng.choice([word.span() for word in re.finditer(rb"\b\d{1,2}\b", data)])
    return data[:start] + b"%d" % rng.randrange(-1, 16) + data[stop:]


def survives(path):
    try:
        manifold = dm.manifolds.load(path)
        assert manifold.euler_characteristic <= 2
        assert dm.Manifold.from_json(manifold.to_json()).same_gluing(manifold)
        shape = dm.shapes.from_mesh(manifold)
    except dm.InputError as error:
        assert len(str(error)) < 1000 and str(error).isprintable()
    else:
        assert np.isfinite(shape.reference.stored_series(np.arange(manifold.regions))).all()


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_fuzzed_files(tmp_path):
    rng = random.Random(0)
    for extension, data in list(samples(tmp_path)) * 20:
        path = tmp_path / f"damaged.{extension}"
        path.write_bytes(rng.choice([mutated, renumbered])(data, rng))
        survives(path)
