"""Sound in a draining bath, the analogue of a black hole: D²φ/Dt² = Δφ, on the flow v = −r̂/r with the sound speed 1.

Within r = 1 the flow is faster than sound. So the centre can be cut out, and its boundary takes no condition. The
equations are in first-order form, for h = −Dφ/Dt and u = ∇φ. Writes excision.png.
"""

import argparse
import logging

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=18)
parser.add_argument("--stop", type=float, default=2.4)
options = parser.parse_args()

domain = dm.Domain(dm.shapes.annulus(0.7, 4).refine(), N=options.N)
X, Y, Z = domain.embedding
v = dm.from_cartesian(domain, (-X, -Y)) / (X * X + Y * Y)
h, u, lost = domain.Field(name="h"), domain.VectorField(name="u"), domain.Constant(name="lost")
h["g"] = np.exp(-8 * ((X - 2.2) ** 2 + Y**2))

# Both equations are conservation laws, and so is that of the energy.
mass_flux, head = u + h * v, h + v @ u
energy = dm.integ((h * h + u @ u) / 2 + h * v @ u)
outflow = dm.integ((head * domain.normal @ mass_flux)(boundary="all"))

problem = dm.IVP([h, u, lost], namespace=locals())
problem.add_equation("dt(h) = -div(mass_flux)")
problem.add_equation("dt(u) = -raise_index(grad(head))")
problem.add_equation("dt(lost) = outflow")
problem.add_equation("(h - normal@u)(boundary='outer') = 0")  # no sound comes in
solver = problem.build_solver(d3.RK443)

start, frames = float(energy), {}
steps = round(options.stop * options.N**2 / 2)  # for each frame
for _ in range(3):
    for _ in range(steps):
        solver.step(options.stop / 3 / steps)
    frames[round(solver.sim_time, 2)] = h.copy()

logger.info(f"Share of the energy that has left: {float(lost) / start:.6f}")
logger.info(f"Error of the energy balance: {float(energy + lost) / start - 1:.1e}")
dm.plot.evolution(frames, "excision.png", label="h", cmap="RdBu_r", vmin=-0.2, vmax=0.2)
