import numpy as np
import pytest
from expected import VOLUMES
from regression import GAUSS_BONNET

import dedalus_multicube as dm
from dedalus_multicube.kernels.graph import Place


def gauss_bonnet_error(domain):
    chi = domain.manifold.euler_characteristic
    total = float(dm.integ(dm.scalar_curvature(domain.metric)))
    return abs(total - 4 * np.pi * chi) / (8 * np.pi * (2 - chi / 2))


@pytest.mark.parametrize("name", VOLUMES)
def test_volumes(name):
    volumes = [dm.Domain(name, 48, reference).volume for reference in ("smooth", "paper")]
    assert volumes == pytest.approx(VOLUMES[name], abs=1e-9)


@pytest.mark.parametrize("reference", GAUSS_BONNET)
@pytest.mark.parametrize("name", list(VOLUMES)[:7])
def test_gauss_bonnet(name, reference):
    for N, error in GAUSS_BONNET[reference].items():
        assert gauss_bonnet_error(dm.Domain(name, N, reference)) < 10 * error


@pytest.mark.parametrize(("name", "limit"), [("sphere_6", 2), ("torus_10", 0), ("genus2_10", 2 / 3), ("genus5", 4 / 3)])
def test_the_c0_metric_hides_curvature_on_the_faces(name, limit):
    assert gauss_bonnet_error(dm.Domain(name, 40, "paper_c0")) == pytest.approx(limit, abs=1e-6)


def test_other_k_and_l_are_c1_too():
    assert gauss_bonnet_error(dm.Domain("genus2_8", 64, dm.references.Paper(k=2, l=3))) < 1e-10
    with pytest.raises(dm.InputError, match="l from 3"):
        dm.references.Paper(l=2)


@pytest.mark.parametrize(
    ("name", "reference"),
    [(name, reference) for name in [*VOLUMES, "bolza", "projective_plane"] for reference in ("smooth", "paper")]
    + [("sphere_6", "round"), ("projective_plane", "round")],
)
def test_the_metric_is_continuous_under_the_jacobians(name, reference):
    grid = dm.Domain(name, 9, reference).grid
    g, (frame, coframe) = grid.metric(0, Place.FACE)[0], grid.frames
    jacobian = np.einsum("ai...,aj...->ij...", grid.exchange.opposite(frame), coframe)  # ours to theirs
    transported = np.einsum("ki...,lj...,kl...->ij...", jacobian, jacobian, grid.exchange.opposite(g))
    assert np.abs(transported - g).max() < 1e-13


def test_the_round_metric_is_that_of_its_embedding(sphere):
    assert sphere.volume == pytest.approx(4 * np.pi, abs=1e-12)
    assert np.abs(dm.scalar_curvature(sphere.metric).evaluate()["g"] - 2).max() < 1e-12
    induced = sum(dm.grad(X) * dm.grad(X) for X in sphere.embedding)
    assert np.abs((induced - sphere.metric).evaluate()["g"]).max() < 1e-7
