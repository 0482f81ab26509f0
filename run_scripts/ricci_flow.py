"""Ricci-DeTurck flow to constant curvature on a surface of genus 2.

The flow keeps the area V, so by Gauss-Bonnet the scalar curvature ends at 4πχ / V everywhere.
Writes snapshots/ and ricci_flow.png.
"""

import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

domain = dm.Domain(dm.manifolds.genus(2), N=24)
g = domain.MetricField(name="g")  # starts as the reference metric
mu, V0 = 10, domain.volume

R = dm.scalar_curvature(g)
V = dm.integ(1, metric=g)
H = dm.einsum("ij,kl,jkl->i", g, dm.inverse(g), dm.connection(g))

problem = dm.IVP([g], namespace=locals())
problem.add_equation("dt(g) = -2*ricci(g) + ave(R, metric=g)*g - mu*(V - V0)/V*g + 2*sym(grad(H, metric=g))")

solver = problem.build_solver(dm.BDF, tolerance=1e-8)
solver.stop_sim_time = 5
snapshots = solver.evaluator.add_file_handler("snapshots", sim_dt=0.1)
snapshots.add_task(R, name="R")
while solver.proceed:
    solver.step()
solver.log_stats()

curvature = R.evaluate().allgather_data("g")
logger.info(f"Least curvature: {curvature.min():.6f}")
logger.info(f"Greatest curvature: {curvature.max():.6f}")
logger.info(f"Gauss-Bonnet: {4 * np.pi * domain.manifold.euler_characteristic / V0:.6f}")

saved = dm.open_output("snapshots")
moments = {saved.sim_time[index]: saved.field("R", index) for index in (0, 1, 2, -1)}
dm.plot.evolution(moments, "ricci_flow.png", cmap="Spectral_r", vmin=-7, vmax=1)
