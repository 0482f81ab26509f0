"""Give each mean of an operator its place among the unknowns of an edge.

A mean of the whole surface is an unknown on every edge, and one of a part only on that part's edges. Means that never
meet on an edge share a place, so an edge has about as many unknowns as the equations beside it need.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...coupling.subdomains import faces_of_mean
from ...kernels.graph import Node
from ...topology import Gluing
from ...topology.gluing_table import classes
from ...topology.subdomains import across


class Places(NamedTuple):
    """The `number` of each mean's place, and for each [region, face] of the surface how many places are `in_use`."""

    number: dict[Node, int]
    in_use: np.ndarray


def edges_of(mean: Node, manifold: Gluing) -> np.ndarray:
    """Return the faces on whose edges a mean is an unknown."""
    faces = faces_of_mean(mean)
    return ~manifold.is_open if faces is None else faces | across(manifold, faces)


def place_means(means: Sequence[Node], manifold: Gluing) -> Places:
    """Give each mean the first place that is free on all of its edges. Those with the most edges choose first."""
    edges = {mean: edges_of(mean, manifold) for mean in means}
    taken: list[np.ndarray] = []
    number, count = {}, np.zeros(manifold.is_open.shape, int)
    for mean in sorted(means, key=lambda mean: -np.count_nonzero(edges[mean])):
        ours = edges[mean]
        number[mean] = free = next((k for k, others in enumerate(taken) if not (ours & others).any()), len(taken))
        taken[free : free + 1] = [ours | taken[free] if free < len(taken) else ours]
        count[ours] = np.maximum(count[ours], free + 1)
    return Places(number, count)


def edges_to_delay(means: Sequence[Node], manifold: Gluing, constants: int) -> np.ndarray:
    """Return one face of an edge in each connected part that may be singular without the `constants`.

    The pressure in a closed basin is an example: only a gauge constant fixes its level. If all of its edges were
    eliminated before that constant, the last would have a zero pivot. So one edge waits for the last front.
    """
    delayed = np.zeros_like(manifold.is_open)
    masks = {faces.tobytes(): faces for faces in map(faces_of_mean, means) if faces is not None}
    for faces in masks.values() if constants else []:
        regions, sides = np.nonzero(faces & across(manifold, faces))
        labels = classes(manifold.regions, regions, manifold.neighbour[regions, sides])
        _, firsts = np.unique(labels[regions], return_index=True)
        if labels.max() > 0 and len(firsts) <= constants:
            delayed[regions[firsts], sides[firsts]] = True
    return delayed
