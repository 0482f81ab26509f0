import numpy as np
import pytest

import dedalus_multicube as dm
from dedalus_multicube.kernels.interpreter import interpret


def on_faces(domain, tensor):
    return np.array(interpret(list(tensor.flat), domain.grid))


def test_both_sides_of_a_scalar_that_jumps():
    domain = dm.Domain("genus2", 4)
    u = domain.Field()
    u["g"] = domain.regions[:, None, None]
    ours, theirs = domain.regions[:, None, None], domain.manifold.neighbour[..., None]
    pair = u.jet.faces
    for formula, expected in [
        (pair.ours, ours),
        (pair.theirs, theirs),
        (pair.mean, (ours + theirs) / 2),
        (pair.jump, ours - theirs),
    ]:
        assert np.abs(on_faces(domain, formula) - expected).max() < 1e-13


def test_a_smooth_tensor_is_the_same_from_both_sides(sphere):
    X, Y, _ = sphere.embedding
    pair = (dm.raise_index(dm.grad(X)) * dm.grad(Y)).evaluate().jet.faces
    ours, theirs = on_faces(sphere, pair.ours), on_faces(sphere, pair.theirs)
    assert np.abs(ours).max() > 0.5
    assert np.abs(ours - theirs).max() < 1e-5


@pytest.mark.parametrize("radius", [1e-12, 1e12])
def test_derivatives_and_their_penalties_scale_with_the_surface(radius):
    def in_units_of(radius):
        domain = dm.Domain(dm.shapes.ellipsoid(radius, 0.8 * radius, 0.7 * radius), 6)
        u = domain.Field()
        u.fill_random(seed=1)
        w = (radius * dm.grad(u)).evaluate()
        drag = dm.div(np.sqrt(w @ w) * w) * radius
        second = dm.trace(dm.grad(dm.grad(u))) + dm.lap(w) @ w + dm.scalar_curvature(np.exp(u) * domain.metric)
        return (drag + second * radius**2)["g"]

    expected = in_units_of(1)
    assert np.abs(in_units_of(radius) - expected).max() < 1e-10 * np.abs(expected).max()
