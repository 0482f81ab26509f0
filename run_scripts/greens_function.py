"""The Green's function of a surface of genus 2: −ΔG = δ − 1/area, with a mean of zero.

It is the potential of a point charge against an even background. It is symmetric, so the potential at b of a charge
at a is that at a of a charge at b. Writes greens_function.png.
"""

import argparse
import logging

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=24)
options = parser.parse_args()

domain = dm.Domain(dm.shapes.double_torus(), N=options.N)
G, source, tau = domain.Field(name="G"), domain.Field(name="source"), domain.Constant(name="tau")
a = dict(region=37, x=0, y=0)  # between the holes
b = dict(region=45, x=0, y=0)  # on a handle

# The constant tau becomes 1/area, the background that balances the charge.
problem = dm.LBVP([G, tau], namespace=locals())
problem.add_equation("-lap(G) + tau = source")
problem.add_equation("integ(G) = 0")
solver = problem.build_solver()

potentials = []
for point in a, b:
    source["g"] = dm.delta(domain, **point)
    solver.solve()
    potentials.append(G.copy())
G_a, G_b = potentials

logger.info(f"G(a, b): {G_a(**b):.10f}")
logger.info(f"G(b, a): {G_b(**a):.10f}")
pictures = {"A charge between the holes": G_a, "A charge on a handle": G_b}
dm.plot.panels(pictures, "greens_function.png", label="G", cmap="RdYlBu_r", vmin=-0.15, vmax=0.45, edges=False)
