"""The cross product, against Cartesian components and the identities of vector calculus."""

import numpy as np
import pytest
from common import largest

import dedalus_multicube as dm
from dedalus_multicube.symbolic.algebra import cross
from dedalus_multicube.symbolic.parsing import parse


@pytest.mark.parametrize("indices", ["uu", "ud", "du", "dd"])
def test_it_is_right_handed_on_the_torus(indices):
    domain, a, b = dm.Domain(dm.spaces.torus(1, 2, 3), 4), (1, 2j, 3), (-1j, 0.5, 4)
    first, second = (dm.from_cartesian(domain, each) for each in (a, b))
    first, second = (dm.lower_index(v) if kind == "d" else v for v, kind in zip((first, second), indices))
    product = parse("cross(first, second)", {"first": first, "second": second})
    assert product.indices == indices[0]
    assert [complex(dm.ave(each)) for each in dm.cartesian(product)] == pytest.approx(np.cross(a, b))


def test_it_turns_as_the_curl_does_in_a_conformal_metric_on_the_sphere():
    """The identity curl(f σ) = ∇f × σ + f curl σ holds in any metric."""
    domain = dm.Domain("sphere3", 18)
    W, X, Y, Z = domain.embedding
    sigma, g = dm.lower_index(dm.from_cartesian(domain, (-X, W, -Z, Y))), (2 + Z) * domain.metric
    expected = dm.curl(W * sigma, g) - W * dm.curl(sigma, g)
    assert largest(cross(dm.grad(W), sigma, g) - expected) < 1e-3 * largest(expected)


def test_it_is_a_scalar_on_a_surface():
    domain = dm.Domain(dm.shapes.rectangle(2, 1), 4)
    a, b = dm.from_cartesian(domain, (1, 2)), dm.from_cartesian(domain, (3, 5))
    assert largest(cross(a, b) - (1 * 5 - 2 * 3)) < 1e-12


def test_it_needs_two_vectors_and_an_orientation():
    domain = dm.Domain(dm.spaces.product("klein_bottle", 1), 4)
    v = domain.VectorField("v")
    with pytest.raises(dm.EquationError, match="two vectors, and u is a scalar"):
        cross(v, domain.Field("u"))
    with pytest.raises(dm.EquationError, match="not orientable"):
        cross(v, v)
