"""The compiled loops and their stand-ins against plain numpy, and GMRES's last step."""

from types import SimpleNamespace

import numpy as np
import pytest

from dedalus_multicube.kernels import products, scatter, sweeps, thin, transforms, triangles
from dedalus_multicube.linear.direct import blocks
from dedalus_multicube.linear.krylov.gmres import gmres
from dedalus_multicube.linear.space import Norm


@pytest.fixture(params=["compiled", "numpy"])
def random(request, monkeypatch):
    if request.param == "numpy":
        for module in (products, scatter, sweeps, thin, transforms, triangles):
            monkeypatch.setattr(module, "_routine", lambda *arguments: None)
    return np.random.default_rng(0)


def test_sums_of_products(random):
    a, b, c = (random.normal(size=shape) for shape in [(3, 1, 4, 5, 6), (1, 2, 4, 5, 1), (3, 2, 1, 5, 2)])
    result = np.full((3, 2, 4, 5, 6), np.nan)
    terms = [(result, a, b), (result, a, a), (result[..., ::3], c, b)]
    products.sum_products(result, [products.Product(*term) for term in terms])
    expected = a * b + a * a
    expected[..., ::3] += c * b
    assert result == pytest.approx(expected)


@pytest.mark.parametrize("columns", [1, 4, 7, 9, 24, 25])
def test_thin_products(random, columns):
    A, B = random.normal(size=(3, 13, 6)), random.normal(size=(3, 6, columns))
    assert thin.thin_product(A, B) == pytest.approx(np.einsum("nik,nkj->nij", A, B))


@pytest.mark.parametrize(("n", "columns"), [(3, 1), (16, 1), (25, 6), (18, 40)])
@pytest.mark.parametrize("transposed", [False, True])
def test_packed_triangles(random, n, columns, transposed):
    L, B = np.tril(random.normal(size=(2, n, n))) + n * np.eye(n), random.normal(size=(2, n, columns))
    packed = np.array([each.T[np.triu_indices(n)] for each in L])
    X = triangles.solve_triangles(packed, B.copy(), transposed)
    assert (L.swapaxes(1, 2) if transposed else L) @ X == pytest.approx(B)


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("columns", [1, 5])
def test_two_sweeps_solve_a_front(random, dtype, symmetric, columns):
    """Seven unknowns are eliminated, and six kept. The right sides of the former are split between two slots."""
    Z, b = random.normal(size=(13, 13)) + 13 * np.eye(13), random.normal(size=(13, columns))
    Z = Z + Z.T * symmetric
    slots = sweeps.Slots(*np.split(random.permutation(20)[None], [7, 14], axis=1))
    inverse = np.linalg.inv(Z[:7, :7])
    factors = [each[None].astype(dtype) for each in (inverse, Z[7:, :7] @ inverse, inverse @ Z[:7, 7:])]
    sweep = sweeps.Sweeps(slots, factors[0], None if symmetric else factors[1], factors[2])
    y = np.empty((20, columns), dtype)
    y[slots.first], y[slots.second], y[slots.kept] = b[:7] - 1, 1, b[7:]
    sweep.up(y)
    y[slots.kept] = np.linalg.solve(Z[7:, 7:] - Z[7:, :7] @ inverse @ Z[:7, 7:], y[slots.kept[0]])
    sweep.down(y)
    x = np.linalg.solve(Z, b)
    assert y[np.hstack(slots)[0]] == pytest.approx(np.vstack([x[:7], x]), abs=100 * float(np.finfo(dtype).eps))


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("upper", [False, True])
def test_scattering_with_long_reversed_repeated_and_absent_places(random, dtype, upper):
    places, first, size = np.r_[-1, 200:340, 30:10:-1, -1, -1, 0:50, 5:20], 40, 340
    part = (random.normal(size=(len(places),) * 2) * (1 + 2j if dtype is complex else 1)).astype(dtype)
    selection = np.eye(size)[places] * (places >= 0)[:, None]
    expected = selection.T @ (np.triu(part) + np.triu(part, 1).T if upper else part) @ selection
    A, B, C, D = (np.zeros((m, n), dtype) for m in (first, size - first) for n in (first, size - first))
    scatter.scatter((A, B, C, D), part, places, upper)
    difference = np.block([[A, B], [C, D]]) - expected
    assert np.abs(np.triu(difference) if upper else difference).max() < 100 * np.finfo(dtype).eps


@pytest.mark.parametrize("N", [5, 8, 17, 49])
def test_transforms_beyond_the_range_of_single_precision(random, N):
    (in_x, in_y), data, scales = (random.normal(size=(*shape, N, N)) for shape in [(2,), (2, 3), (3,)])
    both = transforms.BothAxes(np.array([[in_x, in_y]]), np.float32)
    single = both.from_double(1e60 * data, 1e-60, scales.astype(np.float32))
    assert single == pytest.approx(in_x @ (data * scales) @ in_y.T, abs=1e-5 * N)
    assert both.to_double(data.astype(np.float32), 1e60) / 1e60 == pytest.approx(in_x @ data @ in_y.T, abs=1e-5 * N)


def test_rows_that_are_not_chosen_vanish_even_if_they_were_not_finite():
    P, weight = np.arange(16.0).reshape(4, 4), np.array([[1], [np.inf], [1], [1]])
    with np.errstate(invalid="ignore"):
        matrix = blocks.along(0, P, blocks.identity(blocks.Unknown("u", blocks.Sheet.VOLUME), (4, 4)))
        matrix = blocks.only_where(np.isfinite(weight), blocks.along(1, P, blocks.times(weight, matrix)))
    (entries,) = sum(a * b for _, a, b in blocks.products(matrix))
    assert np.array_equal(entries, np.einsum("xi,yj->ijxy", P * np.isfinite(weight), P))


@pytest.mark.parametrize(("low", "high", "most"), [(0.5, 1.5, 10), (0.05, 5, 40)])
def test_gmres_meets_its_target_and_knows_its_residual(low, high, most):
    """Chebyshev's bound for the narrow spectrum is 12 iterations."""
    A, b = np.linspace(low, high, 500), np.ones(500)
    norm = Norm(SimpleNamespace(total=lambda x: x), np.ones(500))
    target = (1e-6 if high < 2 else 1e-2) * norm(b)
    cycle = gmres(lambda x: A * x, b, target, norm)
    assert cycle.residual <= target and cycle.iterations <= most
    assert norm(b - A * cycle.x) == pytest.approx(cycle.residual, rel=0.4)
