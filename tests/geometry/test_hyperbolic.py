"""Surfaces from lengths and twists."""

import itertools

import numpy as np
import pytest
from common import assert_uniform, repeated
from expected import BOLZA, BOLZA_PANTS

import dedalus_multicube as dm
from dedalus_multicube.shapes import hyperbolic

LENGTHS, TWISTS = [1.0, 2.0, 3.0], [0.1, 0.2, 0.3]
DUMBBELL = [(0, 0, 1), (1, 2, 2)]
TETRAHEDRON = [(0, 1, 2), (0, 3, 4), (1, 4, 5), (2, 5, 3)]


def spectrum(shape, N=10, count=6):
    return dm.problems.laplace_spectrum(dm.Domain(shape, N), count)


@pytest.mark.parametrize("lengths, twists", BOLZA_PANTS)
def test_bolza(lengths, twists):
    assert spectrum(hyperbolic(lengths, twists), 14, 24) == pytest.approx(repeated(BOLZA), abs=1e-11)


def test_any_pants_lengths_and_twists_close_up():
    rng, built = np.random.default_rng(0), 0
    while built < 10:
        cuffs = 3 * int(rng.integers(1, 4))
        pants = rng.permutation(np.arange(cuffs).repeat(2)).reshape(-1, 3)
        try:
            shape = hyperbolic(np.exp(rng.uniform(np.log(0.01), np.log(20), cuffs)), rng.normal(0, 3, cuffs), pants)
        except dm.InputError as error:
            assert "fall apart" in str(error)
            continue
        assert shape.manifold.orientable and shape.manifold.genus == 1 + cuffs // 3
        assert_uniform(dm.Domain(shape, 6), tolerance=1e-8)
        built += 1


def test_whole_twists_mirrors_and_numbering_change_nothing():
    lengths, twists = np.array([1, 1.5, 2, 2.5, 3, 1.2]), np.array([0.1, -0.2, 0.3, 0.45, 0, 0.7])
    expected = spectrum(hyperbolic(lengths, twists, TETRAHEDRON))
    new_number = np.array([3, 5, 0, 1, 2, 4])
    old_number, renumbered = np.argsort(new_number), np.roll(new_number[TETRAHEDRON], 1, axis=(0, 1))
    for same in [
        hyperbolic(lengths, twists + [1, 0, -2, 0, 0, 7], TETRAHEDRON),
        hyperbolic(lengths, -twists, TETRAHEDRON),
        hyperbolic(lengths[old_number], twists[old_number], renumbered),
    ]:
        assert spectrum(same) == pytest.approx(expected, abs=1e-9)
    assert spectrum(hyperbolic(lengths, twists + [0, 0, 0, 0, 0.5, 0], TETRAHEDRON)) != pytest.approx(
        expected, abs=1e-3
    )


def test_the_seams_of_an_untwisted_surface_are_cuffs_of_it_too():
    """Four right-angled hexagons make two pants either way."""
    c, s = np.cosh(np.divide([12, 9, 10], 2)), np.sinh(np.divide([12, 9, 10], 2))
    seams = np.arccosh((c + np.roll(c, 1) * np.roll(c, 2)) / (np.roll(s, 1) * np.roll(s, 2)))
    expected = spectrum(hyperbolic([12, 9, 10], [0, 0, 0]))
    assert spectrum(hyperbolic(2 * seams, [0, 0, 0])) == pytest.approx(expected, abs=1e-9)


def test_the_seam_of_an_untwisted_handle_closes_up():
    """It is then a cuff of the same handle, with sinh(a/2) sinh(b/2) = cosh(boundary/4)."""
    dual = 2 * np.arcsinh(np.cosh(2 / 4) / np.sinh(1 / 2))
    expected = spectrum(hyperbolic([1, 2, 3], [0, 0, 0.3], DUMBBELL))
    # The feet of the seams on the boundary move by a quarter turn.
    assert spectrum(hyperbolic([dual, 2, 3], [0, 0.25, 0.3], DUMBBELL)) == pytest.approx(expected, abs=1e-9)


def test_a_short_cuff():
    found = spectrum(hyperbolic([2, 0.05, 3], TWISTS, DUMBBELL), 10, 4)
    on_other_regions = hyperbolic([3, 0.05, 2], TWISTS[::-1], DUMBBELL)
    assert spectrum(on_other_regions, 12, 4) == pytest.approx(found, abs=1e-9)
    # Burger, Small eigenvalues of Riemann surfaces and graphs (1990): λ₁ → length/π² as a separating cuff shrinks.
    assert found[1] == pytest.approx(0.05 / np.pi**2, rel=0.05)


def test_refining_keeps_the_surface():
    fine = hyperbolic(*BOLZA_PANTS[1]).refine()
    assert_uniform(dm.Domain(fine, 6))
    assert spectrum(fine, 7, 4) == pytest.approx(repeated(BOLZA)[:4], abs=1e-9)


def test_references_on_a_hyperbolic_shape():
    shape = hyperbolic(LENGTHS, TWISTS)
    assert dm.Domain(shape, 4, "uniform").reference is shape.reference
    assert dm.Domain(shape, 4, "smooth").reference.name == "smooth"
    with pytest.raises(dm.InputError, match=r"its own gluing.*shape.refine\(\)"):
        dm.Domain(shape.manifold.refine(), 4, shape.reference)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([1, 0, 1], TWISTS), r"lengths\[1\] is 0. Give a positive length"),
        (([1, 1, -2], TWISTS), "positive length"),
        (([1e-9, 1, 1], TWISTS), "from 0.0001 to 20"),
        (([1, 1, 21], TWISTS), "from 0.0001 to 20"),
        (([1, np.nan, 1], TWISTS), "finite number"),
        (([1, 10**400, 1], TWISTS), "finite number"),
        ((LENGTHS, [0, np.inf, 0]), r"twists\[1\] is inf"),
        ((LENGTHS, [0, "0.5", 1j]), "finite number"),
        ((2, TWISTS), "list of numbers"),
        (([], []), "3G − 3 cuffs"),
        (([1] * 4, [0] * 4), "4 lengths"),
        ((LENGTHS, [0]), "one twist for each"),
        ((itertools.repeat(1), itertools.repeat(0)), "genus is limited to 1000"),
        ((LENGTHS, TWISTS, [(0, 1, 2)]), "must list 2 triples"),
        ((LENGTHS, TWISTS, [0, 1]), "must list 2 triples"),
        ((LENGTHS, TWISTS, [(1, 2, 3), (1, 2, 3)]), "from 0 to 2"),
        ((LENGTHS, TWISTS, [(0, 1, 2), (0, 1, 1)]), "cuff 1 3 times, and cuff 2 once"),
        (([1] * 6, [0] * 6, [(0, 1, 2), (3, 4, 5)] * 2), "fall apart into 2"),
    ],
)
def test_bad_coordinates(arguments, message):
    with pytest.raises(dm.InputError, match=message):
        hyperbolic(*arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_typed_by_hand(tmp_path, encoding):
    text = '{"format_version": 1, // a dumbbell\r\n"Lengths": [1, 2, 3,], "twists": [0.1, 0.2, 0.3],\r\n'
    (tmp_path / "bell.json").write_bytes((text + '"pants": [[0, 0, 1], [1, 2, 2.0]]}').encode(encoding))
    shape = dm.shapes.load(tmp_path / "bell.json")
    assert shape.manifold.name == "bell"
    assert np.array_equal(shape.reference.corners, hyperbolic(LENGTHS, TWISTS, DUMBBELL).reference.corners)
    with pytest.raises(dm.InputError, match="shapes.load"):
        dm.manifolds.load(tmp_path / "bell.json")


@pytest.mark.parametrize(
    "text, message",
    [
        ('{"lengths": [1, 2, 3]}', '"twists" is missing'),
        ('{"lengths": [1, 2, 3], "twists": [0, 0, 0], "pant": []}', 'Did you mean "pants"'),
        ('{"lengths": [1, 2, 3], "twists": [0, 0, 0], "format_version": 3}', "version 3.*Upgrade"),
        ('{"lengths": [1, 2, "2*pi"], "twists": [0, 0, 0]}', r"bad.json: lengths\[2\]"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(dm.InputError, match=message):
        dm.Domain(tmp_path / "bad.json", 4)
