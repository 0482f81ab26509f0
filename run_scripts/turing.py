"""Turing spots on a surface of genus 2, from Schnakenberg's reaction of an activator u and a substrate v.

The uniform state is unstable to wavenumbers k with d s² − (d (b − a)/(a + b) − (a + b)²) s + (a + b)² < 0,
where s = D k². Whatever pattern forms, the mean of u settles at a + b. Writes turing.png.
"""

import logging

import dedalus.public as d3
import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

a, b, D, d = 0.1, 0.9, 0.006, 20

domain = dm.Domain(dm.shapes.double_torus(), N=10)
u, v = domain.Field(name="u"), domain.Field(name="v")
u["g"] = a + b + 0.1 * dm.random_field(domain, length=0.2, seed=1)
v["g"] = b / (a + b) ** 2

problem = dm.IVP([u, v], namespace=locals())
problem.add_equation("dt(u) - D*lap(u) + u = a + u**2*v")
problem.add_equation("dt(v) - d*D*lap(v) = b - u**2*v")
solver = problem.build_solver(d3.SBDF2)
solver.stop_sim_time = 45
solver.evolve(0.125, log_cadence=200)

variance = dm.ave((u - dm.ave(u)) ** 2)
logger.info(f"Mean of u: {float(dm.ave(u)):.4f}")
logger.info(f"Contrast: {float(np.sqrt(variance)):.3f}")
logger.info(f"Wavenumber: {float(np.sqrt(dm.ave(dm.grad(u) @ dm.grad(u)) / variance)):.2f}")
dm.plot.surface(u, "turing.png", cmap="YlOrBr", edges=False)
