"""Conjugate heat transfer: a steady flow in a channel cools a round rod, in which heat is made.

The rod and the water have their own temperatures, and only the water has a velocity and a pressure. Sides 0 and 2 are
insulated walls, 1 is the outlet and 3 the inlet. Writes conjugate_heat.png.
"""

import argparse
import logging

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=14)
options = parser.parse_args()

L, H, radius = 3, 1, 0.2
viscosity, k_water, k_rod, heating = 0.02, 0.02, 0.03, 1  # The heat capacity and the mean speed are 1.
shape = dm.shapes.polygon([(0, 0), (L, 0), (L, H), (0, H)], inclusions={"rod": dm.shapes.circle((0.7, 0.45), radius)})
domain = dm.Domain(shape, N=options.N)
rod, water = domain.part("rod"), domain.part("rest")

X, Y, Z = domain.embedding
u, p, T, S = water.VectorField(name="u"), water.Field(name="p"), water.Field(name="T"), rod.Field(name="S")
inflow = dm.from_cartesian(domain, (6 * Y * (H - Y) / H**2, 0, 0))
stress = viscosity * dm.raise_index(dm.grad(u)) - p * dm.inverse(domain.metric)

flow = dm.NLBVP([u, p], namespace=locals())
flow.add_equation("u@grad(u) = div(stress)")
flow.add_equation("div(u) = 0")
flow.add_equation("u(boundary='side_3') = inflow")
flow.add_equation("u(boundary=['side_0', 'side_2', 'rod']) = 0")
flow.add_equation("(normal@stress)(boundary='side_1') = 0")
flow.build_solver().solve()

heat = dm.LBVP([S, T], namespace=locals())
heat.add_equation("-k_rod*lap(S) = heating")
heat.add_equation("u@grad(T) - k_water*lap(T) = 0")
heat.add_equation("S(boundary='rest') - T(boundary='rod') = 0")
heat.add_equation("(k_rod*normal@grad(S))(boundary='rest') + (k_water*normal@grad(T))(boundary='rod') = 0")
heat.add_equation("T(boundary='side_3') = 0")
heat.add_equation("(normal@grad(T))(boundary=['side_0', 'side_1', 'side_2']) = 0")
heat.build_solver().solve()

flux = T * water.normal @ u - k_water * water.normal @ dm.grad(T)
logger.info(f"Heat that is made: {heating * rod.volume:.9f}")
logger.info(f"Heat that leaves the channel: {dm.integ(flux(boundary=['side_1', 'side_3'])):.9f}")
logger.info(f"Mean temperature of the rod above that of its rim: {dm.ave(S) - dm.ave(S(boundary='rest')):.9f}")
dm.plot.flat([S, T], "conjugate_heat.png", streamlines=u, label="temperature", cmap="inferno")
