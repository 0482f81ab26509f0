"""Keep the map of a skewed region out of what first-order systems of scalars interpolate.

On a region that is no parallelogram, the flux √g c^a u of a constant vector c is one degree higher than u. Its
interpolant then has the wrong value on a face, and that can feed the highest modes. So in the plane a flux is
interpolated in its Cartesian components, and a gradient is lifted in them. The two stay adjoint. With constant
coefficients on straight-sided regions every integral of the energy estimate is then exact.
"""

from collections.abc import Collection, Iterable

import numpy as np

from ..coupling import embedding
from ..coupling.faces import reference_metric
from ..coupling.jets import FirstDerivative
from ..coupling.open_faces import on_boundary
from ..geometry.tensors import determinant, each, inverse, tensor
from ..kernels import graph
from ..kernels.derivatives import is_variable, order, partials
from ..kernels.graph import Node, Place
from ..regions.discretisation import Discretisation
from ..symbolic.divergences import Divergence
from ..symbolic.symbol import Subsystem
from ..topology.cell import SQUARE
from .frozen import anywhere
from .system import PDESystem

GEOMETRY_TOLERANCE = 1e-12  # A derivative of a region's map below this fraction of its size is round-off.


def aliased_waves(system: PDESystem) -> list[Subsystem]:
    """Return the waves that need Cartesian components. Collective.

    Tensors never do, since their divergence and their gradient are exact adjoints on any region.
    """
    of_scalars = [wave for wave in system.waves if not any(system.fields[u].indices for u in wave.unknowns)]
    return of_scalars if of_scalars and _is_skewed_and_plane(system.domain) else []


def _is_skewed_and_plane(domain: Discretisation) -> bool:
    """Say whether the surface lies in the plane of X and Y, and has a region that is no parallelogram. Collective."""
    grid = domain.grid
    if grid.cell != SQUARE or not grid.is_embedded:
        return False
    tangents, bends = (np.abs(grid.embedding(order, Place.VOLUME)) for order in (1, 2))
    least = GEOMETRY_TOLERANCE * tangents.max(axis=(0, 1, 3, 4), keepdims=True, initial=0)
    return anywhere(grid, bends > least) and not anywhere(grid, tangents[:, 2:] > least)


def in_cartesian_components(rows: Iterable[Node], unknowns: Collection[Node]) -> dict[Node, Node]:
    """Return replacements for the gradients of scalars in these rows, and for their divergences of the `unknowns`."""
    g = reference_metric(SQUARE)
    density, tangents = determinant(g) ** 0.5, embedding.tangents()[:, :2]  # [a, c] = ∂_a X^c
    normals = on_boundary(inverse(g) @ tangents * density)  # [a, c] = √g ∇^a X^c
    found = {}
    for node in [node for node in graph.walk(rows, is_variable) if node.op == "mark"]:
        meaning = node.value
        if isinstance(meaning, FirstDerivative) and not meaning.index:
            lifts = tensor([graph.lift(*(normal * meaning.jet.correction.item())) for normal in normals.T])
            found[node] = graph.marked_like(node, meaning.inside + tangents[meaning.axis] @ lifts / density)
        elif isinstance(meaning, Divergence) and not meaning.index:
            derivatives = sorted((each for each in partials(node.args[0]) if each.op == "diff"), key=lambda d: d.value)
            flux = tensor([derivative.args[0] for derivative in derivatives])
            if len(flux) == 2 and order(flux, unknowns) == 0:
                plain_traces = each(graph.on_faces, flux)
                cartesian_traces = normals @ each(graph.on_faces, flux @ tangents / density)
                traces = dict(zip(plain_traces, cartesian_traces))
                means = [mean for mean in partials(derivatives[0].args[1]) if mean.op == "mean"]
                cartesian_means = dict(zip(means, graph.substitute(means, traces)))
                found[node] = graph.marked_like(node, graph.substitute(node.args, cartesian_means)[0])
    return found
