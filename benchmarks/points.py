"""Values at points in space: a curved surface against a flat one."""

import time

import numpy as np

import dedalus_multicube as dm

from .measure import Row, require

N = 24
COUNTS = 1, 10_000  # of the points in one call
REPEATS = 5
ACCURACY = 1e-10


def _timed(shape, points):
    """Return the least seconds of a first call on a new domain and of a later one, and the largest error."""
    seconds, errors = np.empty((REPEATS, 2)), []
    for first_and_later in seconds:
        X, Y, Z = dm.Domain(shape, N).embedding
        f = (X * np.exp(Y) + Z).evaluate()
        for call in range(2):
            start = time.perf_counter()
            values = f.at_point(*points)
            first_and_later[call] = time.perf_counter() - start
            errors.append(np.abs(values - points[0] * np.exp(points[1]) - points[2]).max())
    require(max(errors) < ACCURACY, "at_point gives the values of the formula")
    return *seconds.min(axis=0).tolist(), float(max(errors))


def at_point():
    for count in COUNTS:
        on_sphere = np.random.default_rng(0).normal(size=(3, count))
        on_sphere /= np.linalg.norm(on_sphere, axis=0)
        on_disk = on_sphere * [[1], [1], [0]]
        first, later, errors = zip(_timed(dm.shapes.sphere(), on_sphere), _timed(dm.shapes.disk(), on_disk))
        details = {"seconds": later, "seconds of the first call": first, "errors": errors}
        yield Row(f"at_point on a sphere over a disk, {count:,} at once", later[0] / later[1], details)
