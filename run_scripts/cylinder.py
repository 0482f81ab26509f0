"""Steady flow past a cylinder in a channel, at Reynolds number 20: Schäfer and Turek's benchmark 2D-1.

The cylinder is an exact circle. Sides 0 and 2 are the walls, 1 is the outlet and 3 the inlet. Writes cylinder.png.
"""

import logging

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

L, H, radius = 2.2, 0.41, 0.05  # in metres
viscosity, mean_speed = 0.001, 0.2
shape = dm.shapes.polygon([(0, 0), (L, 0), (L, H), (0, H)], holes=[dm.shapes.circle((0.2, 0.2), radius)])
domain = dm.Domain(shape.refine(), N=14)

X, Y, Z = domain.embedding
u, p, n = domain.VectorField(name="u"), domain.Field(name="p"), domain.normal
inflow = dm.from_cartesian(domain, (6 * mean_speed * Y * (H - Y) / H**2, 0, 0))
stress = viscosity * dm.raise_index(dm.grad(u)) - p * dm.inverse(domain.metric)

problem = dm.NLBVP([u, p], namespace=locals())
problem.add_equation("u@grad(u) = div(stress)")
problem.add_equation("div(u) = 0")
problem.add_equation("u(boundary='side_3') = inflow")
problem.add_equation("u(boundary=['side_0', 'side_2', 'hole_0']) = 0")
problem.add_equation("(n@stress)(boundary='side_1') = 0")
problem.build_solver().solve()

for name, component in zip(["Drag", "Lift"], dm.cartesian(n @ stress)):
    force = -float(dm.integ(component(boundary="hole_0")))
    logger.info(f"{name} coefficient: {force / (mean_speed**2 * radius):.9f}")
front, back = p.at_point([0.15, 0.25], 0.2)
logger.info(f"Pressure drop: {front - back:.9f}")
dm.plot.flat(u, "cylinder.png", streamlines=True, label="speed")
