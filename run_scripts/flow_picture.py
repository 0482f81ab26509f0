"""The curvature of a surface of genus 2 evens out under the Ricci flow.

On a surface the flow only rescales the metric, by e^(2u), so one scalar equation is enough. The shape
only carries the colours: no closed surface in space is negatively curved all over. Writes flow.jpg.
"""

import logging

import numpy as np

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

domain = dm.Domain(dm.shapes.double_torus(), N=16)
u = domain.Field(name="u")
R = np.exp(-2 * u) * (dm.scalar_curvature(domain.metric) - 2 * dm.lap(u))
uniform = 4 * np.pi * domain.manifold.euler_characteristic / dm.integ(np.exp(2 * u))

problem = dm.IVP([u], namespace=locals())
problem.add_equation("dt(u) = (uniform - R)/2")
solver = problem.build_solver(dm.BDF, tolerance=1e-3)

moments = {}
for stop in 0, 0.15, 10:
    solver.stop_sim_time = stop
    while solver.proceed:
        solver.step()
    moments[stop] = R.evaluate()

logger.info(f"Departure from Gauss-Bonnet: {float(np.sqrt(dm.ave((R / uniform - 1) ** 2))):.1e}")
dm.plot.evolution(moments, "flow.jpg", label="scalar curvature", cmap="Spectral_r", vmin=-6, vmax=3)
