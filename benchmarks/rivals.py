"""NGSolve and LaPy on the shared problems. Each function returns (seconds, error, ...), set-up included."""

import contextlib
import os
import time

import lapy
import netgen.occ as occ
import ngsolve as ngs
import numpy as np
import scipy.sparse.linalg
from netgen.geom2d import SplineGeometry
from scipy.spatial import ConvexHull

from . import cases

ngs.SetNumThreads(1)
ngs.ngsglobals.msg_level = 0


@contextlib.contextmanager
def _quiet():
    """The peers' compiled code writes to standard output, which is the report's."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _mesh(surface, maxh, quads):
    # The curvature of the surface must not make the mesh finer than maxh asks.
    return ngs.Mesh(occ.OCCGeometry(surface).GenerateMesh(maxh=maxh, curvaturesafety=0.1, quad_dominated=quads))


def _space(mesh, order, complex=False):
    mesh.Curve(order)
    return ngs.H1(mesh, order=order, complex=complex)


def _arpack(space, stiffness, mass, count, tolerance):
    x, y = mass.CreateColVector(), mass.CreateColVector()

    def operator(matrix):
        def apply(values):
            x.FV().NumPy()[:] = values
            y.data = matrix * x
            return y.FV().NumPy().copy()

        return scipy.sparse.linalg.LinearOperator((space.ndof,) * 2, apply, dtype=float)

    inverse = operator(stiffness.Inverse(space.FreeDofs(), inverse="sparsecholesky"))
    return scipy.sparse.linalg.eigsh(
        operator(stiffness), count, operator(mass), sigma=0, OPinv=inverse, tol=tolerance, return_eigenvectors=False
    )


@_quiet()
def ngsolve_drum(outline, count, maxh, levels, ratio, order):
    """The Dirichlet eigenvalues of a polygon, refined towards its first point."""
    geometry = SplineGeometry()
    points = [geometry.AppendPoint(*point, hpref=k == 0) for k, point in enumerate(outline)]
    for ends in zip(points, points[1:] + points[:1]):
        geometry.Append(["line", *ends], bc="rim")
    mesh = ngs.Mesh(geometry.GenerateMesh(maxh=maxh))
    mesh.RefineHP(levels, factor=ratio)
    space = ngs.H1(mesh, order=order, dirichlet="rim")
    u, v = space.TnT()
    stiffness = ngs.BilinearForm(ngs.grad(u) * ngs.grad(v) * ngs.dx(bonus_intorder=2), symmetric=True).Assemble().mat
    mass = ngs.BilinearForm(u * v * ngs.dx(bonus_intorder=2), symmetric=True).Assemble().mat
    return _arpack(space, stiffness, mass, count, tolerance=1e-12)  # with less it misses a copy of 5π²


@_quiet()
def ngsolve_eigenvalues(maxh, order, quads, method):
    start = time.perf_counter()
    space = _space(_mesh(occ.Sphere((0, 0, 0), 1).faces[0], maxh, quads), order, complex=method == "arnoldi")
    u, v = space.TnT()
    ds = ngs.ds(bonus_intorder=2)
    shifted = ngs.BilinearForm((ngs.grad(u).Trace() * ngs.grad(v).Trace() + u * v) * ds, symmetric=True).Assemble().mat
    mass = ngs.BilinearForm(u * v * ds, symmetric=True).Assemble().mat
    if (
        method == "arnoldi"
    ):  # its own solver, which needs complex numbers, and whose Krylov space is twice the number of vectors
        vectors = ngs.GridFunction(space, multidim=90)
        values = ngs.ArnoldiSolver(shifted, mass, space.FreeDofs(), list(vectors.vecs), 0, inverse="sparsecholesky")
        values = np.array(values)
        values = values.real[np.argsort(np.abs(values))]
    else:  # ARPACK around its Cholesky factors
        values = _arpack(space, shifted, mass, 49, tolerance=1e-9)
    return time.perf_counter() - start, cases.eigenvalue_error(values[:49] - 1)


@_quiet()
def ngsolve_poisson(maxh, order, quads, condense, with_meshing=True):
    """As `ours.torus_poisson`, and the number of unknowns. Curving the elements is always timed, as our fit is."""
    start = time.perf_counter()
    circle = occ.Wire([occ.Circle(occ.Pnt(cases.R, 0, 0), occ.Y, cases.r)])
    mesh = _mesh(circle.Revolve(occ.Axis((0, 0, 0), occ.Z), 360), maxh, quads)
    start = start if with_meshing else time.perf_counter()
    space = _space(mesh, order)
    u, v = space.TnT()
    form = ngs.BilinearForm(ngs.grad(u).Trace() * ngs.grad(v).Trace() * ngs.ds, symmetric=True, condense=condense)
    form.Assemble()
    free = ngs.BitArray(space.FreeDofs(condense))
    free[0] = False  # the gauge; the mean is taken out when the error is measured
    inverse = form.mat.Inverse(free, inverse="sparsecholesky")
    solution, times, errors = ngs.GridFunction(space), [], []

    def integral(f):
        return ngs.Integrate(f, mesh, ngs.BND, order=2 * order + 4)

    for k in cases.WAVE_VECTORS:
        exact, laplacian = cases.plane_wave(k, ngs.x, ngs.y, ngs.z, ngs)
        load = ngs.LinearForm(-laplacian.Compile() * v * ngs.ds).Assemble().vec
        if condense:
            load.data += form.harmonic_extension_trans * load
        solution.vec.data = inverse * load
        if condense:
            solution.vec.data += form.harmonic_extension * solution.vec
            solution.vec.data += form.inner_solve * load
        times.append(time.perf_counter() - start)
        error = solution - exact
        errors.append((integral((error - integral(error) / integral(1)) ** 2) / integral(exact**2)) ** 0.5)
        start = time.perf_counter()
    return times[0], max(errors), min(times[1:]), space.ndof


def _geodesic_sphere(frequency):
    """An icosahedron with each face cut into frequency² triangles."""
    golden = (1 + 5**0.5) / 2
    corners = np.array([np.roll([0, a, b * golden], i) for a in (-1, 1) for b in (-1, 1) for i in range(3)])
    i, j = np.nonzero(np.add.outer(np.arange(frequency + 1), np.arange(frequency + 1)) <= frequency)
    weights = np.sin(np.arctan(2) * np.column_stack([i, j, frequency - i - j]) / frequency)  # equal arcs
    points = (weights @ corners[ConvexHull(corners).simplices]).reshape(-1, 3)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = points[np.unique(np.round(points * 1e7 + 0.123).astype(int), axis=0, return_index=True)[1]]
    return points, ConvexHull(points).simplices


@_quiet()
def lapy_eigenvalues(frequency, lumped):
    points, triangles = _geodesic_sphere(frequency)  # not timed: LaPy's users bring their mesh
    start = time.perf_counter()
    values, _ = lapy.Solver(lapy.TriaMesh(points, triangles), lump=lumped).eigs(49)
    return time.perf_counter() - start, cases.eigenvalue_error(values, relative=True)
