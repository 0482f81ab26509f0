"""Volumes and Ricci tensors of a sample of SnapPy's census, from the metrics of `dm.spaces` and numpy alone."""

import numpy as np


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
