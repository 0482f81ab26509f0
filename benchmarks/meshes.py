"""Loading a curved mesh with a boundary: time and memory at 20,000 and 200,000 elements."""

import tempfile
from pathlib import Path

from .measure import Row, python, require

SIDES = 100, 316  # of a square of six-node triangles, which has 2 × side² of them
FORMATS = {
    "MSH 4.1, text": "a.msh",
    "MSH 4.1, binary": "binary.msh",
    "MSH 2.2, text": "old.msh",
    "VTU, compressed": "a.vtu",
}

_WRITE = """
import sys, gmsh
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter
folder, side = sys.argv[1], int(sys.argv[2])
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
for _, curve in gmsh.model.getEntities(1):
    gmsh.model.mesh.setTransfiniteCurve(curve, side + 1)
    gmsh.model.addPhysicalGroup(1, [curve])
gmsh.model.mesh.setTransfiniteSurface(1)
gmsh.model.addPhysicalGroup(2, [1])
gmsh.model.mesh.generate(2)
gmsh.model.mesh.setOrder(2)
for name, version, binary in ("a.msh", 4.1, 0), ("binary.msh", 4.1, 1), ("old.msh", 2.2, 0), ("a.vtk", 4.1, 1):
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(f"{folder}/{name}")
reader, writer = vtkUnstructuredGridReader(), vtkXMLUnstructuredGridWriter()
reader.SetFileName(f"{folder}/a.vtk")
writer.SetInputConnection(reader.GetOutputPort())
writer.SetFileName(f"{folder}/a.vtu")
writer.Write()
print("{}")
"""
_LOAD = """
import json, sys, time
import dedalus_multicube as dm
start = time.perf_counter()
regions = dm.manifolds.load(sys.argv[1]).regions
print(json.dumps({"seconds": time.perf_counter() - start, "regions": regions}))
"""


def loading():
    idle = python(["-c", _LOAD, "sphere_6"])["peak_megabytes"]
    runs = {title: [] for title in FORMATS}
    for side in SIDES:
        with tempfile.TemporaryDirectory() as folder:
            python(["-c", _WRITE, folder, side])
            for title, name in FORMATS.items():
                runs[title].append(python(["-c", _LOAD, Path(folder, name)]))
                require(runs[title][-1]["regions"] == 3 * 2 * side**2, "every triangle gives three regions")
    for title, (small, large) in runs.items():
        seconds = [small["seconds"], large["seconds"]]
        megabytes = [small["peak_megabytes"] - idle, large["peak_megabytes"] - idle]
        yield Row(f"{title}: time for ten times the elements", seconds[1] / seconds[0], {"seconds": seconds})
        yield Row(f"{title}: memory for ten times the elements", megabytes[1] / megabytes[0], {"megabytes": megabytes})
