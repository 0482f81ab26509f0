"""Volumes and Ricci tensors of a sample of SnapPy's census, from the metrics of `dm.spaces` and numpy alone."""

import time

import numpy as np

import dedalus_multicube as dm

from .measure import Row, require

SAMPLE = 100


def metric(space, points, order=0):
    """Return derivatives of the metric as [derivative, region, x, y, z, i, j]."""
    g = space.reference.metric_at(space.manifold, np.arange(space.manifold.regions), points, order)
    return np.moveaxis(g, (1, 2), (-2, -1))


def volume(space, N=12):
    """Integrate by Gauss's rule with N points on each axis."""
    x, w = np.array(np.polynomial.legendre.leggauss(N)) / 2
    return np.einsum("rxyz,x,y,z->", np.sqrt(np.linalg.det(metric(space, [x] * 3)[0])), w, w, w)


def einstein_error(space, curvature, N=3):
    """Return the largest norm of Ric − 2 k g on a grid that includes the corners."""
    points = [np.linspace(-0.5, 0.5, N)] * 3
    g = metric(space, points)[0]
    dg = np.moveaxis(metric(space, points, 1), 0, -3)
    ddg = np.moveaxis(metric(space, points, 2)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]], :], (0, 1), (-4, -3))
    inverse = np.linalg.inv(g)
    lowered = (np.einsum("...ilj->...lij", dg) + np.einsum("...jli->...lij", dg) - dg) / 2
    raised = np.einsum("...kl,...lij->...kij", inverse, lowered)
    half = (np.einsum("...bcad->...abcd", ddg) + np.einsum("...adbc->...abcd", ddg)) / 2
    half += np.einsum("...lbc,...lad->...abcd", lowered, raised)
    ricci = np.einsum("...ac,...abcd->...bd", inverse, half - half.swapaxes(-1, -2))
    error = inverse @ ricci - 2 * curvature * np.eye(3)
    return np.sqrt(np.abs(np.einsum("...ij,...ji->...", error, error)).max())


def stretch(space):
    """Return the largest ratio of two lengths of unit coordinate vectors, at the centre of any cube."""
    eigenvalues = np.linalg.eigvalsh(metric(space, [np.zeros(1)] * 3))
    return np.sqrt(eigenvalues[..., 2] / eigenvalues[..., 0]).max()


def census():
    import snappy

    closed, results = snappy.OrientableClosedCensus, []
    for index in np.random.default_rng(0).choice(len(closed), SAMPLE, replace=False):
        manifold, start = closed[int(index)], time.process_time()
        space = dm.spaces.from_snappy(manifold)
        seconds = time.process_time() - start
        errors = abs(volume(space) - float(manifold.volume())), einstein_error(space, -1)
        require(errors[0] < 1e-8 and errors[1] < 1e-9, f"{manifold} has its volume, and Ric = −2 g")
        results.append([*errors, space.manifold.regions, stretch(space), seconds])
    names = "error of the volume", "error of Ric = −2 g", "cubes", "stretch", "seconds to cut"
    for name, values in zip(names, np.transpose(results)):
        yield Row(f"{SAMPLE} census manifolds: {name}, largest", values.max(), {"median": float(np.median(values))})
