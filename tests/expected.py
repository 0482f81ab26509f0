"""Values that do not come from this package's code."""

import math

# Reference volumes, by converged quadrature: (smooth, paper)
VOLUMES = {
    "sphere_6": (7.606562446824, 21.395444087468),
    "sphere_10": (11.442146330528, 20.370270447747),
    "torus_8": (8, 8),
    "torus_10": (9.267527138912, 13.637757676745),
    "genus2_8": (6.233191572259, 4.910826389228),
    "genus2_10": (8.279207930757, 6.724528795168),
    "genus3_20": (16.558415861513, 13.449057590336),
    "genus5": (33.116831723026, 26.898115180672),
}

# By N, to two digits. These are regression values: they come from a separate numpy prototype of the same scheme,
# which is not kept here, so they show that the scheme is unchanged and not that it is right.
GAUSS_BONNET = {"smooth": {16: 2e-8, 24: 3e-12, 32: 2e-14}, "paper": {16: 1e-5, 24: 1e-9, 32: 1e-12}}
FLOORS = {
    "smooth": {
        "sphere_6": {16: 6.2e-3, 24: 4.4e-5, 32: 1.3e-7, 40: 1.1e-9},
        "sphere_10": {24: 3.4e-5, 32: 9.1e-7, 40: 1.6e-7},
        "torus_10": {16: 5.8e-3, 24: 1.6e-4, 32: 6.5e-6, 40: 1.5e-6},
        "genus2_8": {24: 5.2e-5, 32: 3.7e-7, 40: 9.9e-8},
        "genus2_10": {16: 7.1e-4, 24: 4.6e-6, 32: 4.3e-8, 40: 7.2e-9},
    },
    "paper": {
        "sphere_6": {24: 2.5e-4, 32: 2.4e-6},
        "sphere_10": {24: 4.5e-4, 32: 5.4e-6},
        "torus_10": {24: 3.0e-3, 32: 4.2e-5},
        "genus2_8": {24: 6.8e-4, 32: 1.1e-5},
        "genus2_10": {24: 2.4e-4, 32: 2.7e-6, 40: 7.3e-8},
    },
}
for tables in FLOORS.values():  # a chain of genus G has 3 (G − 1) / (G + 1) times the floor of one link
    tables["genus3_20"] = {N: 1.5 * floor for N, floor in tables["genus2_10"].items()}
NOISY_SPHERE_FLOORS = {12: 1.6e-7, 16: 8.1e-10, 24: 7e-13}

# (eigenvalue, multiplicity): Strohmaier and Uski, Commun. Math. Phys. 317 (2013)
BOLZA = [
    (0, 1),
    (3.8388872588422, 3),
    (5.3536013411891, 4),
    (8.2495548152007, 2),
    (14.7262167877888, 4),
    (15.0489161332670, 3),
    (18.6588196272602, 3),
    (20.5198597341420, 4),
]
# The uniform metric of genus2_10, by continuous spectral elements
GENUS2 = {
    "smooth": [0, 1.06216712896, 2.45110867142, 3.26434853184, 4.04179486512, 5.33358280111],
    "paper": [0, 1.06047635625, 2.45440516672, 3.26432461064, 4.04086772529, 5.33249572706],
}

# Bolza's surface from pants, as (lengths, twists).
_SYSTOLE = 2 * math.acosh(1 + 2**0.5)
BOLZA_PANTS = [
    ([2 * math.acosh(3 + 8**0.5), _SYSTOLE, _SYSTOLE], [0.5, 0, 0]),
    ([_SYSTOLE] * 3, [0.3212811475457774] * 3),
]
BOLZA_PERIODS = [[(-1 + 2**0.5 * 1j) / 2, 0.5], [0.5, (-1 + 2**0.5 * 1j) / 2]]
# The circle patterns' spectra, from an independent numpy implementation
UNIFORM = {"genus2_10": [0, 1.06379097, 2.46338776, 3.28204558, 4.06264961], "genus2_8": [0, 1.49420622, 3.75338524]}
