"""Gmsh and VTK, as writers of mesh files and as oracles for what those files mean."""

import contextlib

import gmsh
import numpy as np
from vtkmodules import vtkCommonDataModel as data_model
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints


@contextlib.contextmanager
def session(**options):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        set_options(**options)
        yield
    finally:
        gmsh.finalize()


def set_options(**options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def generate(folder, script, order=1, size=0.5, dimension=2):
    """Mesh a .geo script, in a session."""
    (folder / "model.geo").write_text(script, encoding="utf-8")
    set_options(MeshSizeMin=size, MeshSizeMax=size)
    gmsh.open(str(folder / "model.geo"))
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)


def meshed(path, script, order=1, size=0.5, dimension=2, partitions=0, **options):
    with session(**options):
        generate(path.parent, script, order, size, dimension)
        if partitions:
            gmsh.model.mesh.partition(partitions)
        gmsh.write(str(path))
    return path


def measure(dimension, group=None):
    """The length or area of the session's elements, or of those in a physical group, by Gmsh's own quadrature."""
    total = 0
    for entity in [-1] if group is None else gmsh.model.getEntitiesForPhysicalGroup(dimension, group):
        for kind in gmsh.model.mesh.getElementTypes(dimension, entity):
            points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "CompositeGauss30")
            determinants = gmsh.model.mesh.getJacobians(kind, points, entity)[1]
            total += (abs(determinants).reshape(-1, len(weights)) @ weights).sum()
    return total


def grid(points, cells):
    """From rows (type, point indices)."""
    result = data_model.vtkUnstructuredGrid()
    result.SetPoints(vtkPoints())
    result.GetPoints().SetData(numpy_to_vtk(np.array(points, float), deep=True))
    for kind, indices in cells:
        result.InsertNextCell(kind, len(indices), list(indices))
    return result


def read_grid(path):
    reader = vtkIOLegacy.vtkUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def write_vtk(path, source, **settings):
    """`source` is a data set or a filter. Each setting is a Set method of the writer, with its value."""
    writer = {
        ".vtk": vtkIOLegacy.vtkDataSetWriter,
        ".vtu": vtkIOXML.vtkXMLUnstructuredGridWriter,
        ".vtp": vtkIOXML.vtkXMLPolyDataWriter,
    }[path.suffix]()
    if isinstance(source, data_model.vtkDataSet):
        writer.SetInputData(source)
    else:
        writer.SetInputConnection(source.GetOutputPort())
    writer.SetFileName(str(path))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()
    return path


OCC = 'SetFactory("OpenCASCADE");\n'
DISK = OCC + 'Disk(1) = {0, 0, 0, 1}; Physical Curve("rim") = {1}; Physical Surface("disc") = {1};\n'
BALL = OCC + "Sphere(1) = {0, 0, 0, 1};\n"
SQUARE = OCC + "Rectangle(1) = {0, 0, 0, 1, 1};\n"  # its curves are the bottom, the right, the top and the left
PERIODIC_X = "Periodic Curve{2} = {4} Translate{1, 0, 0};\n"
PERIODIC_Y = "Periodic Curve{3} = {1} Translate{0, 1, 0};\n"


def sector(turns):
    """Of the unit disc, with the angle 2π / turns."""
    return f"""
    a = 2*Pi/{turns}; Point(1) = {{0, 0, 0}}; Point(2) = {{1, 0, 0}}; Point(3) = {{Cos(a), Sin(a), 0}};
    Line(1) = {{1, 2}}; Circle(2) = {{2, 1, 3}}; Line(3) = {{1, 3}}; Curve Loop(1) = {{1, 2, -3}};
    Plane Surface(1) = {{1}}; Periodic Curve{{3}} = {{1}} Rotate{{{{0, 0, 1}}, {{0, 0, 0}}, a}};
    """
