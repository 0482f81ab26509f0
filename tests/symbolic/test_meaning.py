"""An expression means what numpy would make of its values, or is refused."""

import operator

import numpy as np
import pytest
from common import posed

import dedalus_multicube as dm
from dedalus_multicube.kernels.derivatives import linearise
from dedalus_multicube.kernels.graph import ONE
from dedalus_multicube.kernels.identities import PRIME
from dedalus_multicube.symbolic.operand import Operand


@pytest.fixture(scope="module")
def domain():
    return dm.Domain("sphere_6", 5, "round")


def filled(domain, values):
    field = domain.Field()
    field["g"] = values
    return field


def derivative(expression, field, order=1):
    """By the value of a scalar field, as solvers take it."""
    nodes = [expression.nodes.item()]
    for _ in range(order):
        nodes = linearise(nodes, {field.leaves[0]: ONE})
    return Operand(field.domain, nodes[0], "", "derivative")


def interpreted_and_compiled(expression):
    first, *_, last = (expression["g"] for _ in range(4))
    return np.array([first, last])


def test_numpy_functions_that_see_one_number_are_refused(domain):
    X, Y, Z = domain.embedding
    v = dm.grad(Z)
    for call, fix in [
        (lambda: np.mean(Z), "dm.ave"),
        (lambda: np.dot(v, v), "a @ b"),
        (lambda: np.linalg.norm(v), "sqrt"),
        (lambda: np.transpose(dm.grad(v)), "dm.transpose"),
        (lambda: np.where(Z), "if_true"),
        (lambda: any([X, Y]), "neither true nor false"),
        (lambda: np.max([X, Y]), "np.maximum"),
    ]:
        with pytest.raises(dm.EquationError, match=fix):
            call()
    for function in (np.sum, np.max, np.median, np.argmax, np.cumsum, np.nan_to_num, np.size, np.floor, np.fft.fftn):
        with pytest.raises(dm.EquationError, match="apply it to the values"):
            function(Z)


def test_numpy_functions_that_only_arrange_or_multiply_work(domain):
    X, Y, Z = domain.embedding
    for call in [
        lambda x, y: np.polyval([3, -2, 1], x),
        lambda x, y: np.polynomial.legendre.legval(x, [1, 2, 3]),
        lambda x, y: np.tensordot([2, 3], np.stack([x, y]), 1)[()],
        lambda x, y: np.sum([x, y], axis=0) * np.ones_like(x),
        lambda x, y: np.dot(2, x) + np.real(y),
        lambda x, y: np.einsum("...,...", x, y),
    ]:
        assert np.allclose(call(X, Y)["g"], call(X["g"], Y["g"]), rtol=0, atol=1e-14)
    assert np.array_equal(np.dot(X, dm.grad(Z))["g"], (X * dm.grad(Z))["g"])
    assert float(np.mean(dm.ave(Z * 0 + 2))) == pytest.approx(2)


def test_operands_have_no_truth_value_but_can_be_looked_up(domain):
    X, Y, Z = domain.embedding
    with pytest.raises(dm.EquationError, match="neither true nor false"):
        bool(0 * Z)
    for compare in (operator.eq, operator.ne):
        for pair in [(Z, 0), (0.5, Z), (Z, Z["g"]), (np.float64(1), Z)]:
            with pytest.raises(dm.EquationError, match="cannot be"):
                compare(*pair)
    assert Y in [None, "Y", X, Y] and Z not in [X, Y]
    assert {X: 1, Y: 2}[Y] == 2


def test_derivatives_that_exist_at_rest_are_found(domain):
    u, w, v, n = domain.Field(), domain.Field(), domain.VectorField(), filled(domain, 2.5)
    scalars = u**1.5 + u**2.3 + u**n + np.hypot(u, w) * u + np.cbrt(u) ** 5 + np.arccos(1 - u * u) * u
    vectors = np.sqrt(v @ v) * v + (v @ v) ** 0.3 * v
    assert not interpreted_and_compiled(dm.grad(scalars) + dm.lower_index(vectors) + dm.grad(vectors @ v)).any()
    for zero in (dm.grad(dm.grad(u**2.5)), dm.lap(u**n), derivative(scalars, u), derivative(u**n, n)):
        assert not zero["g"].any()
    for order in range(1, 5):
        assert not derivative(u**4.5, u, order)["g"].any()
    assert not derivative(np.sqrt(u), u)["g"].any()  # by convention, as for abs
    for exponent, first, second in [(0, 0, 0), (1, 1, 0), (2, 0, 2)]:
        n["g"] = exponent
        assert np.all(derivative(u**n, u)["g"] == first) and np.all(derivative(u**n, u, 2)["g"] == second)


def test_a_pole_is_not_hidden(domain):
    u = domain.Field()
    for expression in (u**-0.5, 1 / u, np.log(u)):
        assert np.isinf(derivative(expression, u)["g"]).all()


def test_newton_starts_from_rest_with_quadratic_drag(domain):
    u = domain.Field("u")
    posed(dm.NLBVP, [u], "u + sqrt(u*u)*u - lap(u) = 6").build_solver().solve()
    assert np.allclose(u["g"], 2, rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "size"),
    [
        (lambda u: 1e200 * (1e200 * u), 1e-300),
        (lambda u: 1e-200 * u / 1e200, 1e300),
        (lambda u: (1e-200 * u) * (1e-200 * u), 1e200),
        (lambda u: (u / 1e12) ** 30, 1e12),
        (lambda u: (u / 1e-9) ** -40, 1e-9),
        (lambda u: 2.0**127 * u - u, 1),
        (lambda u: 2.0**127 * u + 2.0**-127 * u * u, 1),
    ],
)
def test_extreme_factors_keep_their_value(domain, formula, size):
    u = filled(domain, 1.25 * size)
    assert np.allclose(formula(u)["g"], formula(u["g"]), rtol=1e-13, atol=0)


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_negative_powers_have_derivatives_at_any_scale(domain, size):
    u = filled(domain, size)
    assert np.allclose(derivative(u**-14, u)["g"], -14 * size**-15, rtol=1e-13, atol=0)


def test_the_modulus_is_prime_and_tells_powers_of_two_apart():
    assert all(pow(base, PRIME - 1, PRIME) == 1 for base in (2, 3, 5, 7))
    assert min(pow(2, exponent, PRIME) for exponent in range(126, 4200)) > 2**106


def cbrt(x):
    return np.cbrt(x) if isinstance(x, Operand) else x ** (1 / 3)  # numpy's takes no complex numbers


def random_formula(rng, depth):
    """A function of two positive arguments that stays positive, so that no digits cancel."""
    if depth == 0:
        return [lambda u, w: u, lambda u, w: w][rng.integers(2)]
    f, g = random_formula(rng, depth - 1), random_formula(rng, rng.integers(depth))
    factor = rng.choice([1, 2, 0.3, 2.0**-127, 2.0**127, 10 ** rng.uniform(-12, 12)])
    exponent = rng.choice([-3, -1.5, -1, -0.5, 0, 0.3, 0.5, 1.5, 2, 2.5])
    combine = [
        lambda a, b: factor * a + factor * b,
        lambda a, b: a + b / factor,
        lambda a, b: factor * a * b,
        lambda a, b: a / (factor * b),
        lambda a, b: a**exponent * b,
        lambda a, b: np.sqrt(a) + cbrt(b),
        lambda a, b: a ** (1 / (1 + b * b)),
    ][rng.integers(7)]
    return lambda u, w: combine(f(u, w), g(u, w))


def test_random_expressions_and_their_derivatives_agree_with_numpy(domain):
    """The derivative is f(u + i h u).imag / h, which has no difference in it to lose digits."""
    rng, h, checked = np.random.default_rng(0), 1e-20, 0
    for _ in range(300):
        u, w = (filled(domain, rng.uniform(1, 2, (6, 5, 5)) * 10 ** rng.uniform(-12, 12)) for _ in range(2))
        formula = random_formula(rng, 3)
        with np.errstate(all="ignore"):
            expected = formula(u["g"] * (1 + 1j * h), w["g"] + 0j)
        if np.all((abs(expected) > 1e-100) & (abs(expected) < 1e100)):
            checked += 1
            assert np.allclose(formula(u, w)["g"], expected.real, rtol=1e-12, atol=0)
            error = u["g"] * derivative(formula(u, w), u)["g"] - expected.imag / h
            assert np.all(abs(error) <= 1e-10 * expected.real)
    assert checked > 250
