"""Linear algebra on many small matrices, against matrices whose eigenvalues are known."""

import numpy as np

from dedalus_multicube.scheme.batched import eigensystems, spectral_radii, without_noise


def test_spectral_radii():
    # Shallow water with u = -1, g = 4 and H = 9 has the speeds -1 ± 6. A rotation has ±2i.
    matrices = np.array([[[-1, 9], [4, -1]], [[0, 2], [-2, 0]], [[1, np.nan], [0, 1]]])
    np.testing.assert_allclose(spectral_radii(matrices), [7, 2, 0], rtol=1e-14)
    assert spectral_radii(np.diag([2.0, -3.0])) == 3


def test_round_off_does_not_choose_the_waves_of_a_transport():
    for speed in 1e-20, -1.0, 1e20:
        sheared = speed * np.array([[1, 1e-15], [0, 1]])  # Its two eigenvectors are parallel.
        speeds, waves = eigensystems(without_noise(sheared))
        np.testing.assert_array_equal(speeds, [speed, speed])
        np.testing.assert_array_equal(waves, np.eye(2))


def test_a_weak_coupling_is_not_noise():
    matrices = np.array([[[1, 1e-12], [0, 1]], [[0, 1e-30], [1e-30, 0]]])
    np.testing.assert_array_equal(without_noise(matrices), matrices)
