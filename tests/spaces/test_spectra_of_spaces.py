"""Spectra at small N, with their multiplicities. benchmarks/spaces_accuracy.py has the values, and all their digits."""

import numpy as np
import pytest

import dedalus_multicube as dm
from benchmarks import spaces_accuracy as known
from dedalus_multicube.problems import coexact_spectrum, laplace_spectrum


@pytest.mark.parametrize(
    ("name", "N", "k"),
    [
        ("sphere3", 8, 14),
        ("lens:5,1", 5, 5),
        ("lens:5,2", 5, 7),
        ("poincare", 5, 15),
        ("hantzsche_wendt", 6, 7),
        ("seifert_weber", 5, 8),
    ],
)
def test_functions(name, N, k):
    expected = known.listed(known.OF_FUNCTIONS[name])[:k]
    assert laplace_spectrum(dm.Domain(name, N), k) == pytest.approx(expected, rel=1e-3, abs=1e-8)


def test_a_surface_times_a_circle():
    domain = dm.Domain(dm.spaces.product(dm.shapes.sphere(), 4), 8)
    assert laplace_spectrum(domain, 7) == pytest.approx(known.sphere_times_circle(4, 7), rel=1e-3, abs=1e-8)


def test_bergers_sphere():
    domain = dm.Domain("sphere3", 8)
    eigenvalues = laplace_spectrum(domain, 6, known.berger_metric(domain, 2))
    assert eigenvalues == pytest.approx(known.berger_spectrum(2, 6), rel=1e-3, abs=1e-8)


def test_coexact_forms_of_seifert_weber():
    expected = known.listed(known.OF_COEXACT_FORMS["seifert_weber"])[:2]
    assert coexact_spectrum(dm.Domain("seifert_weber", 4), 2) == pytest.approx(expected, rel=5e-3)


def test_harmonic_and_exact_forms_are_left_out_where_eigenvalues_coincide():
    """On a torus, three forms are harmonic. Each wave then has one exact polarisation, and two coexact ones."""
    eigenvalues = coexact_spectrum(dm.Domain(dm.spaces.torus(1, 1.2, 2), 5), 5)
    assert eigenvalues == pytest.approx((2 * np.pi / np.array([2, 2, 2, 2, 1.2])) ** 2, rel=1e-3)


def test_coexact_forms_of_surfaces():
    """They are the turned gradients of functions, which on the projective plane must be odd on its double cover."""
    assert coexact_spectrum(dm.Domain("sphere_6", 10, "round"), 4) == pytest.approx([2, 2, 2, 6], rel=1e-5)
    eigenvalues, errors = coexact_spectrum(dm.Domain("projective_plane", 8, "uniform"), 4, return_error=True)
    assert np.all(np.abs(eigenvalues - [2, 2, 2, 12]) < errors) and errors.max() < 0.01


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: dm.manifolds.load("genus5"), 10),
        (lambda: dm.manifolds.load("klein_bottle"), 1),
        (lambda: dm.manifolds.load("projective_plane"), 0),
        (lambda: dm.shapes.annulus(1, 2).manifold, 1),
        (lambda: dm.spaces.torus().manifold, 3),
        (lambda: dm.spaces.hantzsche_wendt().manifold, 0),
        (lambda: dm.spaces.seifert_weber().manifold, 0),  # Its homology, (Z/5)³, is all torsion.
        (lambda: dm.spaces.product("genus2", 1).manifold, 5),
        (lambda: dm.spaces.product("klein_bottle", 1).manifold, 2),
    ],
)
def test_first_betti_number(make, expected):
    manifold = make()
    assert manifold.first_betti_number == manifold.refine().first_betti_number == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (dm.problems.uniformise, "torus3 is a three-manifold.*RicciFlow"),
        (dm.problems.period_matrix, "surfaces only"),
        (dm.problems.harmonic_forms, "first_betti_number"),
        (lambda domain: laplace_spectrum(domain, metric="uniform"), "is for surfaces.*Leave it out"),
        (lambda domain: laplace_spectrum(domain, boundary="neumann"), "is closed"),
        (lambda domain: coexact_spectrum(domain, 0), "whole number from 1"),
        (lambda domain: coexact_spectrum(dm.Domain("disk", 4)), "has a boundary"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(dm.InputError, match=message):
        call(dm.Domain("torus3", 4))
