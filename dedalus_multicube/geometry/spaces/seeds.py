"""Search for seeds whose tetrahedra are few, small enough and nearly regular.

A trial starts from a random seed, and adds others where the gap is widest. For each number of seeds it takes the
Delaunay tetrahedra, and improves the worst of them by flips and by moving the seeds. The random numbers are fixed, so
the result is always the same.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .flips import flipped
from .groups import Group
from .model import distance, normalised, point_form
from .quality import GAIN, LONGEST_EDGE, distortion, smoothed
from .tetrahedra import NoTriangulation, Triangulation, delaunay

REACH = 1.25  # times the longest edge: that of a Delaunay edge, which may yet shrink
WIDEST_GAP = 0.6  # times the longest edge: the circumradius of a regular tetrahedron, and so the gap that it spans
SAMPLES = 300  # random points, among which the widest gap is sought
GOOD_DISTORTION = 1.3  # hardly any triangulation has less
TETRAHEDRA_PER_SEED = 6  # about the fewest that a triangulation has
# Effort is the number of seeds, summed over all triangulations that were tried.
# A poor result is worth a longer search, up to a point. On the sphere symmetry makes most trials end alike.
EFFORT = {1: 5, -1: 12}  # by curvature, times the square of the best one's distortion
HOPELESS_DISTORTION = 4  # one beyond this is the manifold's own, which is thin
PATIENCE = 1500  # the effort after which the search gives up, if it has found nothing


def best_triangulation(group: Group, random_seed: int = 0) -> Triangulation:
    """Return the triangulation of the least cost that the search finds."""
    rng = np.random.default_rng(random_seed)
    best, least_cost, effort, enough = None, np.inf, 0, PATIENCE
    starts_on_geodesic = False
    while True:
        for seeds, found in _trial(group, rng, starts_on_geodesic):
            effort += seeds
            if found and found.longest_edge < LONGEST_EDGE[group.k]:
                worst = distortion(found.vertices, group.k).max()
                cost = _cost(len(found.seed_of), worst)
                if cost < GAIN * least_cost:
                    best, least_cost, enough = found, cost, EFFORT[group.k] * min(worst, HOPELESS_DISTORTION) ** 2
            if effort >= enough:
                if best is None:
                    raise NoTriangulation
                return best
            is_hopeless = _cost(TETRAHEDRA_PER_SEED * (seeds + 1), GOOD_DISTORTION) > least_cost
            if best and (is_hopeless or seeds > len(best.seeds) + 1):
                break
        # The images of a seed near a short geodesic form a helix, whose slivers no flip removes. One on it has none.
        starts_on_geodesic = not starts_on_geodesic


def improved(triangulation: Triangulation) -> Triangulation:
    """Flip, and move the seeds, by turns, until no flip is a gain."""
    is_smooth = False
    while True:
        while better := flipped(triangulation):
            triangulation, is_smooth = better, False
        if is_smooth:
            triangulation.check()
            return triangulation
        triangulation, is_smooth = smoothed(triangulation), True


def _cost(tetrahedra: int, worst_distortion: float) -> float:
    """Return a measure of a solver's time.

    Its iterations grow about as the distortion. The power is a little higher, since digits suffer too. It is below 2,
    or a manifold that is thin in one direction would be cut into cubes as small as its thickness.
    """
    return tetrahedra * worst_distortion**1.5


def _trial(
    group: Group, rng: np.random.Generator, starts_on_geodesic: bool
) -> Iterator[tuple[int, Triangulation | None]]:
    """Yield ever larger numbers of seeds, each with its triangulation, or with None if there is none."""
    k, longest = group.k, LONGEST_EDGE[group.k]
    samples = _random_points(group, rng)

    def gaps(seed: np.ndarray) -> np.ndarray:
        """Return the distance from each sample to the nearest image of a seed."""
        images = group.elements[group.elements[:, 0] @ seed < np.cosh(group.radius + WIDEST_GAP * longest)] @ seed
        return distance(k * (k * images * point_form(k) @ samples.T).max(axis=0), k)

    seeds, wanted = group.on_shortest_geodesic(samples[:1]) if starts_on_geodesic else samples[:1], 1
    while True:
        gap = np.min([gaps(seed) for seed in seeds], axis=0)
        while len(seeds) < wanted or gap.max() > WIDEST_GAP * longest:
            seeds = np.append(seeds, samples[None, gap.argmax()], axis=0)
            gap = np.minimum(gap, gaps(seeds[-1]))
        found = None
        with suppress(NoTriangulation):
            found = improved(delaunay(group, seeds, REACH * longest))
        yield len(seeds), found
        wanted = len(seeds) + 1 + len(seeds) // 8


def _random_points(group: Group, rng: np.random.Generator) -> np.ndarray:
    points = normalised(rng.standard_normal((SAMPLES, 4)), 1)
    if group.k == -1:
        aside = points[:, 1:] * np.sinh(group.radius + 1)
        points = np.insert(aside, 0, np.sqrt(1 + np.sum(aside**2, axis=1)), axis=1)
    return group.near_pole(points)
