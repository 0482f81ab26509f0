"""Find the scalars on neighbouring parts that conditions join into one diffusion, as those of conjugate heat transfer.

Solved one by one, such scalars would be tied by the whole penalty, and GMRES would converge slowly. So the approximate
operator has one unknown for them all, with a conductivity that jumps and a contact resistance R. For two scalars,

    K₁ ∂ₙu₁ + γ K₂ ∂ₙu₂ = 0        u₁ − γ u₂ = −R K₁ ∂ₙu₁

The numbers are read from the taus, so it does not matter how the conditions are written. Uniform fields have the taus
−Θ (u₁, u₂). The penalties, which are proportional to K₁ and K₂, act in series with R, and so

    Θ = [[θ₁, −γ θ₁], [−θ₂ / γ, θ₂]]        K₂ / K₁ = θ₁ / θ₂

The *contact* θ₁ + θ₂ is the penalties' share of the whole resistance. It is 1 if R = 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...topology.subdomains import Subdomain, across
from ..space import Space
from .conditions import TauElimination

LEAST_WEIGHT = 1e-12  # A smaller θ is the round-off of 0: that side does not feel the other.
# For the conditions above, Θ₁₂ Θ₂₁ = Θ₁₁ Θ₂₂. Below this share of that, more is lost at the edge than crosses it.
LEAST_EXCHANGE = 0.5


@dataclass
class Joined:
    """Scalars that are solved for as one unknown on the `subdomain`.

    `multipliers` has for each one's block the γ that takes it to that unknown, and the multiplier of its conductivity.
    `contact`[region, face] is 0 except on the faces between them.
    """

    multipliers: dict[int, np.ndarray]
    subdomain: Subdomain
    contact: np.ndarray


def touch(first: Subdomain, second: Subdomain) -> np.ndarray:
    """Return the faces of one subdomain that the other lies beyond. There are none if the two overlap."""
    return first.is_open & across(first.manifold, second.is_open) & ~np.any(first.contains & second.contains)


def join(space: Space, taus: TauElimination, conductivities: Mapping[int, np.ndarray]) -> list[Joined]:
    """Return the sets of scalars that are joined. Collective.

    Each candidate's block has a conductivity across [region, face, point], which is known up to a constant multiplier.
    """
    grid, subdomains = space.grid, {number: space.subdomain_of(number) for number in conductivities}
    no_contact = np.zeros((len(grid.regions), grid.cell.faces))
    sets = {number: Joined({number: np.ones(2)}, subdomains[number], no_contact) for number in conductivities}
    for first, second in combinations(conductivities, 2):
        ours, theirs = sets[first], sets[second]
        faces = touch(subdomains[first], subdomains[second])
        if not faces.any() or (ours is not theirs and np.any(ours.subdomain.contains & theirs.subdomain.contains)):
            continue
        here = faces[grid.regions]
        near = np.array([taus.response(first, first), -taus.response(first, second), conductivities[first]])
        far = np.array([taus.response(second, second), -taus.response(second, first), conductivities[second]])
        theta_1, drive_1, K_1 = near[:, here]
        theta_2, drive_2, K_2 = grid.exchange.opposite(far)[:, here]
        exchanges = (drive_1 > 0) & (drive_1 * drive_2 > LEAST_EXCHANGE * theta_1 * theta_2)
        if not space.everywhere(exchanges & (np.minimum(theta_1, theta_2) > LEAST_WEIGHT)):
            continue

        logarithms = np.log([drive_1 / theta_1, theta_1 / theta_2 * K_1 / K_2])
        ratios = np.exp(grid.total(logarithms.sum(axis=(1, 2))) / (faces.sum() * grid.N))
        ratios *= ours.multipliers[first] / theirs.multipliers[second]
        # Each side has only its own θ, so their sum is twice the mean.
        glued = faces | across(grid.manifold, faces)
        contact = np.where(glued[grid.regions], 2 * grid.mean(near[0] + far[0]).mean(axis=-1), 0)
        contains = ours.subdomain.contains | theirs.subdomain.contains
        is_open = (ours.subdomain.is_open | theirs.subdomain.is_open) & ~glued
        joined = Joined(
            {number: ratios * each for number, each in theirs.multipliers.items()} | ours.multipliers,
            Subdomain(grid.manifold, contains, is_open),
            np.maximum.reduce([ours.contact, theirs.contact, np.minimum(contact, 1)]),
        )
        sets |= dict.fromkeys(joined.multipliers, joined)
    return [each for number, each in sets.items() if len(each.multipliers) > 1 and number == min(each.multipliers)]
