"""The problems that every contender solves, and their exact answers."""

import numpy as np

SPHERE_EIGENVALUES = np.repeat([l * (l + 1) for l in range(7)], [2 * l + 1 for l in range(7)])
R, r = 2.0, 1.0  # of the torus of revolution
WAVE_VECTORS = [(0.8, 0.5, 0.3), (0.3, -0.8, 0.5), (-0.5, 0.3, 0.8)]


def eigenvalue_error(values, relative=False):
    errors = np.abs(np.sort(values)[:49] - SPHERE_EIGENVALUES)
    return float((errors / np.maximum(SPHERE_EIGENVALUES, 1) if relative else errors).max())


def plane_wave(k, X, Y, Z, lib):
    """u = sin(k·X), of mean zero, and its Laplacian on the torus: Δu − n·∇²u·n − (div n) n·∇u."""
    rho = lib.sqrt(X * X + Y * Y)
    phase = k[0] * X + k[1] * Y + k[2] * Z
    normal_k = ((k[0] * X + k[1] * Y) * (1 - R / rho) + k[2] * Z) / r
    tangential = sum(component**2 for component in k) - normal_k * normal_k
    return lib.sin(phase), -tangential * lib.sin(phase) - (2 - R / rho) / r * normal_k * lib.cos(phase)
