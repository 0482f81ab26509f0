"""The metrics of the spaces, checked with numpy alone."""

import functools
import json

import numpy as np
import pytest
import snappy

import dedalus_multicube as dm
from benchmarks.census import einstein_error, metric, stretch, volume
from dedalus_multicube.geometry.embedded import Embedded
from dedalus_multicube.geometry.spaces import model, quotients, stored
from dedalus_multicube.topology.cell import CUBE
from dedalus_multicube.topology.cubes import OCTANTS, CubeGluing

PI = np.pi
QUATERNION_I = [[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 0, -1], [0, 0, 1, 0]]
QUATERNION_J = [[0, 0, -1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, -1, 0, 0]]
WEEKS_VOLUME = 0.942707362777

# How to make each, its sectional curvature, and its volume
SPACES = {
    "sphere": (lambda: dm.spaces.sphere(2), 1 / 4, 16 * PI**2),
    "torus": (lambda: dm.spaces.torus(1, 2, 3), 0, 6),
    "hantzsche_wendt": (dm.spaces.hantzsche_wendt, 0, 1 / 4),
    "poincare": (dm.spaces.poincare, 1, PI**2 / 60),
    "seifert_weber": (dm.spaces.seifert_weber, -1, 11.199064740815),
    "weeks": (dm.spaces.weeks, -1, WEEKS_VOLUME),
    "lens": (lambda: dm.spaces.lens(5, 2), 1, 2 * PI**2 / 5),
    "refined_lens": (lambda: space("lens").refine(), 1, 2 * PI**2 / 5),
    "quaternions": (lambda: dm.spaces.quotient([QUATERNION_I, QUATERNION_J], 1), 1, PI**2 / 4),
    "non_orientable": (lambda: dm.spaces.from_snappy("m018(1,0)"), -1, 2.029883212819),
    "klein": (lambda: dm.spaces.product("klein_bottle", 3, reference="uniform"), 0, 3),
    "genus2": (lambda: dm.spaces.product("genus2", 3, 2, "uniform"), None, 12 * PI),
    "refined_product": (lambda: dm.spaces.product(dm.shapes.sphere(), 2).refine(), None, 8 * PI),
}
GEODESIC = list(SPACES)[:10]


@functools.cache
def space(name):
    return SPACES[name][0]()


def on_faces(space, N):
    """Return the metric on each face, as [region, face, point, i, j]."""
    s = np.linspace(-0.5, 0.5, N)
    grids = [[np.array([face % 2 - 0.5]) if axis == face // 2 else s for axis in range(3)] for face in range(6)]
    return np.stack([metric(space, points)[0].reshape(-1, N * N, 3, 3) for points in grids], axis=1)


@pytest.mark.parametrize("name", SPACES)
def test_volume_and_curvature(name):
    _, curvature, expected = SPACES[name]
    assert volume(space(name), 18 if name == "sphere" else 10) == pytest.approx(expected, rel=1e-10)
    assert space(name).reference.is_uniform(space(name).manifold) == (curvature is not None)
    if curvature is not None:
        assert einstein_error(space(name), curvature) < 1e-10


@pytest.mark.parametrize("name", SPACES)
def test_both_sides_of_a_face_induce_one_metric(name):
    manifold, N = space(name).manifold, 4
    induced = np.einsum("fsi,rfpij,ftj->rfpst", CUBE.tangents, on_faces(space(name), N), CUBE.tangents)
    opposite = CUBE.face_orders(N**2)[manifold.symmetry]
    theirs = induced[manifold.neighbour[..., None], manifold.neighbour_face[..., None], opposite]
    S = CUBE.symmetries[manifold.symmetry][:, :, None]
    assert np.abs(S.swapaxes(-1, -2) @ theirs @ S - induced).max() < 1e-12 * induced.max()


@pytest.mark.parametrize("name", SPACES)
def test_the_angles_round_each_edge_make_a_turn(name):
    manifold = space(name).manifold
    inverse = np.linalg.inv(metric(space(name), [[-0.5, 0, 0.5]] * 3)[0])
    start = np.array([(r, f, h) for r, f, h in np.ndindex(manifold.regions, 6, 6) if f // 2 != h // 2])
    region, face, other = start.T
    total, is_done = np.zeros(len(start)), np.zeros(len(start), bool)
    while not is_done.all():
        m, n = CUBE.normals[face], CUBE.normals[other]
        g = inverse[(region, *(m + n + 1).T)]
        mn, mm, nn = (np.einsum("ei,eij,ej->e", u, g, v) for u, v in [(m, n), (m, m), (n, n)])
        total += ~is_done * np.arccos(-mn / np.sqrt(mm * nn))
        S, entered = CUBE.symmetries[manifold.symmetry[region, face]], manifold.neighbour_face[region, face]
        onward = np.einsum("esi,est,etj,ej->ei", CUBE.tangents[entered], S, CUBE.tangents[face], n)
        region, face, other = manifold.neighbour[region, face], (onward @ CUBE.normals.T).argmax(axis=1), entered
        is_done |= np.all([region, face, other] == start.T, axis=0)
    assert np.abs(total - 2 * PI).max() < 1e-11


@pytest.mark.parametrize(
    ("name", "method", "orders"),
    [("weeks", "metric_at", 2), ("refined_product", "metric_at", 2), ("sphere", "embedding_at", 4)],
)
def test_derivatives_against_differences(name, method, orders):
    at = functools.partial(getattr(space(name).reference, method), space(name).manifold, np.array([7, 2, 5]))
    point, h = np.array([[0.3], [-0.1], [0.45]]), 1e-5
    for order in range(1, orders + 1):
        exact = at(point, order)
        for derivative, axes in zip(exact, CUBE.derivatives(order)):
            step, lower = h * np.eye(3)[axes[0], :, None], CUBE.derivatives(order - 1).index(axes[1:])
            difference = (at(point + step, order - 1) - at(point - step, order - 1))[lower] / (2 * h)
            assert np.abs(difference - derivative).max() < 1e-7 * np.abs(exact).max()


@pytest.mark.parametrize("name", ["sphere", "torus"])
def test_the_embedding_induces_the_metric(name):
    reference, arguments = space(name).reference, (space(name).manifold, np.arange(8), [np.array([-0.5, 0.2, 0.5])] * 3)
    X, dX = reference.embedding_at(*arguments)[0], reference.embedding_at(*arguments, 1)
    assert np.allclose(np.einsum("ic...,jc...->ij...", dX, dX), reference.metric_at(*arguments)[0], atol=1e-13)
    if name == "sphere":
        assert np.allclose(np.linalg.norm(X, axis=0), 2)
    else:
        assert X.min() == 0 and X.max(axis=(1, 2, 3, 4)).tolist() == [1, 2, 3] and reference.has_seams
    assert space("poincare").reference.embedding_at(space("poincare").manifold, *arguments[1:]) is None


@pytest.mark.parametrize("name", ["weeks", "genus2"])
def test_children_are_restrictions_and_no_regions_are_allowed(name):
    fine, point = space(name).refine(), np.array([[0.1], [0.2], [-0.4]])
    twice = fine.refine()
    for child, grandchild in (1, 6), (4, 3):
        within = ((point + OCTANTS[grandchild, :, None] - 0.5) / 2 + OCTANTS[child, :, None] - 0.5) / 2
        ours = twice.reference.metric_at(twice.manifold, np.array([64 * 3 + 8 * child + grandchild]), point)
        assert np.allclose(16 * ours, space(name).reference.metric_at(space(name).manifold, np.array([3]), within))
    assert fine.reference.metric_at(fine.manifold, np.arange(0), point, 2).shape == (6, 3, 3, 0, 1, 1, 1)


@pytest.mark.parametrize("name", GEODESIC)
def test_isometries_bring_each_neighbour_against_its_face(name):
    manifold, reference = space(name).manifold, space(name).reference
    M, corners = reference.isometries_across(), reference.corners.reshape(-1, 8, 4)
    moved = np.einsum("rfcd,rofd->rofc", M, corners[manifold.neighbour[:, None], manifold.octants_opposite()])
    is_on_face = OCTANTS[:, np.arange(6) // 2] == np.arange(6) % 2
    assert np.abs(moved - corners[:, :, None])[:, is_on_face].max() < 1e-12
    form = np.diag(model.length_form(reference.curvature))
    assert np.abs(M @ form @ M.swapaxes(-1, -2) - form).max() < 1e-11
    if manifold.orientable:  # all cubes are right-handed, so a neighbour on the wrong side would be mirrored
        assert np.all(manifold.orientation == 1) and np.allclose(np.linalg.det(M), 1)


def test_orientability():
    assert [name for name in SPACES if not space(name).manifold.orientable] == ["non_orientable", "klein"]


def test_what_is_stored_restores_the_space():
    def through_json(original):
        definition = json.loads(json.dumps(original.reference.definition()))
        return CubeGluing.from_json(original.manifold.to_json()), definition, original.reference.stored_series

    def restore_factor(surface, definition, read):
        return Embedded("copy", surface, functools.partial(read, definition["kind"]), True, False)

    product = dm.spaces.product("ellipsoid", 2, layers=3)
    manifold, definition, read = through_json(product)
    series = {definition["kind"]: read(np.arange(manifold.regions))}
    copies = {
        space("sphere"): stored.restore_cubes(*through_json(space("sphere"))),
        product: stored.restore_product(manifold, definition, lambda kind, at: series[kind][at], restore_factor),
    }
    for original, copy in copies.items():
        copy.check(original.manifold, np.arange(2))
        assert np.allclose(metric(dm.spaces.Space(copy), [[0.3]] * 3), metric(original, [[0.3]] * 3), atol=1e-14)


def test_generators_far_from_the_origin_and_with_few_digits_give_another_exact_cutting():
    far = model.screw(np.array([0.6, 0, 0.8]), 1.5, 1, -1)
    generators = np.round(far @ quotients.weeks_generators() @ model.inverse(far, -1), 10)
    other = dm.spaces.quotient(generators, -1)
    assert volume(other, 9) == pytest.approx(WEEKS_VOLUME, abs=1e-12)
    assert not np.array_equal(other.reference.corners, space("weeks").reference.corners)


def test_a_census_manifold_with_a_short_geodesic_has_no_sliver():
    manifold = snappy.Manifold("v3539(5,1)")
    cut = dm.spaces.from_snappy(manifold)
    assert volume(cut, 10) == pytest.approx(float(manifold.volume()), abs=1e-10)
    assert einstein_error(cut, -1, N=2) < 1e-9
    assert stretch(cut) < 7  # a seed beside that geodesic gives 13


def test_names_and_files(tmp_path):
    for name in "Sphere3", "torus3", "POINCARE", "seifert-weber", "hantzsche_wendt", "weeks":
        assert dm.shapes.load(name).manifold.name == name.lower().replace("-", "_")
    assert np.array_equal(dm.shapes.load("Lens:5, 2").reference.corners, space("lens").reference.corners)
    assert dm.shapes.load(space("weeks")) is space("weeks")
    path = tmp_path / "turns.json"
    path.write_text(json.dumps({"generators": [QUATERNION_I], "curvature": 1}))
    loaded = dm.shapes.load(path)
    assert loaded.manifold.name == "turns" and volume(loaded) == pytest.approx(PI**2 / 2)
    with pytest.raises(dm.InputError, match="three-manifold, and not a surface"):
        dm.manifolds.load(path)
