"""Steady flow past a cylinder in a channel, at Reynolds number 20: Schäfer and Turek's benchmark 2D-1.

Four regions make a ring around the cylinder, and two more the wake. A Gmsh file with the same four names for its
boundaries could stand in their place. Writes cylinder.png.
"""

import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

H, centre, radius = 0.41, 0.2 + 0.2j, 0.05  # in metres, with points as X + iY
viscosity, mean_speed = 0.001, 0.2
corners, stations = H * np.array([1, 1 + 1j, 1j, 0, 1]), [H, 0.8, 2.2]


def position(region, x, y):
    s, t = x + 0.5, y + 0.5
    if region < 4:
        inner = centre + radius * 1j ** (region + y)
        outer = (1 - t) * corners[region] + t * corners[region + 1]
        z = inner + (outer - inner) * (4**s - 1) / 3  # closer points near the cylinder
    else:
        z = (1 - s) * stations[region - 4] + s * stations[region - 3] + 1j * H * t
    return z.real, z.imag, 0


gluings = [(a, "+y", (a + 1) % 4, "-y") for a in range(4)] + [(0, "+x", 4, "-x"), (4, "+x", 5, "-x")]
boundaries = {
    "cylinder": [(a, "-x") for a in range(4)],
    "inlet": [(2, "+x")],
    "outlet": [(5, "+x")],
    "walls": [(1, "+x"), (3, "+x"), (4, "-y"), (4, "+y"), (5, "-y"), (5, "+y")],
}
shape = dm.shapes.from_map(dm.Manifold(gluings, boundaries=boundaries), position)
domain = dm.Domain(shape.refine(), N=14)

X, Y, Z = domain.embedding
u, p, n = domain.VectorField(name="u"), domain.Field(name="p"), domain.normal
inflow = dm.from_cartesian(domain, (6 * mean_speed * Y * (H - Y) / H**2, 0, 0))
stress = viscosity * dm.raise_index(dm.grad(u)) - p * dm.inverse(domain.metric)

problem = dm.NLBVP([u, p], namespace=locals())
problem.add_equation("u@grad(u) = div(stress)")
problem.add_equation("div(u) = 0")
problem.add_equation("u(boundary='inlet') = inflow")
problem.add_equation("u(boundary=['walls', 'cylinder']) = 0")
problem.add_equation("(n@stress)(boundary='outlet') = 0")
problem.build_solver().solve()

for name, component in zip(["Drag", "Lift"], dm.cartesian(n @ stress)):
    force = -float(dm.integ(component(boundary="cylinder")))
    logger.info(f"{name} coefficient: {force / (mean_speed**2 * radius):.9f}")
front, back = p.at_point([0.15, 0.25], 0.2)
logger.info(f"Pressure drop: {front - back:.9f}")
dm.plot.flat(u, "cylinder.png", streamlines=True, label="speed")
