"""A mixture separates on a torus by the Cahn-Hilliard equation, ∂ₜc = Δμ with μ = c³ − c − ε² Δc.

The mean of c is conserved, and the free energy never rises. Writes cahn_hilliard.png.
"""

import logging

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

eps = 0.12

domain = dm.Domain(dm.shapes.torus_of_revolution(regions=(8, 4)), N=16)
c, mu = domain.Field(name="c"), domain.Field(name="mu")
c["g"] = 0.1 + 0.1 * dm.random_field(domain, length=0.25, seed=1)
energy = dm.integ((c**2 - 1) ** 2 / 4 + eps**2 / 2 * dm.grad(c) @ dm.grad(c))

problem = dm.IVP([c, mu], namespace=locals())
problem.add_equation("dt(c) - lap(mu) = 0")
problem.add_equation("mu + eps**2*lap(c) - 2*c = c**3 - 3*c")  # an implicit 2c keeps long steps stable
solver = problem.build_solver(d3.SBDF1)

moments, energies = {}, [float(energy)]
for stop in 0.5, 4:
    solver.stop_sim_time = stop
    while solver.proceed:
        solver.step(0.025)
        energies.append(float(energy))
    moments[f"t = {stop}"] = c.copy()

logger.info(f"Mean of c: {float(dm.ave(c)):.12f}")
logger.info(f"Largest change of energy in a step: {np.diff(energies).max():.1e}")
logger.info(f"Greatest c: {c.allgather_data('g').max():.3f}")
dm.plot.panels(moments, "cahn_hilliard.png", cmap="PuOr", vmin=-1.3, vmax=1.3, edges=False)
