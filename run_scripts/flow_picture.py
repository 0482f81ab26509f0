"""The README's picture: the curvature of a surface of genus 2 evens out under the Ricci flow.

On a surface the flow only rescales the metric, by e^(2u), so one scalar equation is enough. The shape
only carries the colours: no closed surface in space is negatively curved all over. Writes flow.jpg.
"""

import logging

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

domain = dm.Domain(dm.shapes.double_torus(), N=16)
u = domain.Field(name="u")
R = np.exp(-2 * u) * (dm.scalar_curvature(domain.metric) - 2 * dm.lap(u))
uniform = 4 * np.pi * domain.manifold.euler_characteristic / dm.integ(np.exp(2 * u))

problem = dm.IVP([u], namespace=locals())
problem.add_equation("dt(u) = (uniform - R)/2")
solver = problem.build_solver(dm.BDF, tolerance=1e-3)

colours = {"cmap": "Spectral_r", "vmin": -6, "vmax": 3}
figure = Figure(figsize=(10, 2.8), dpi=130)
axes = figure.subplots(1, 3, gridspec_kw={"left": 0, "right": 0.92, "bottom": 0, "top": 0.92, "wspace": 0})
for ax, stop in zip(axes, (0, 0.15, 10)):
    solver.stop_sim_time = stop
    while solver.proceed:
        solver.step()
    dm.plot.surface(R, ax=ax, title=f"t = {stop}", **colours)
    for decoration in *ax.child_axes, *ax.texts:  # one colour bar serves all three
        decoration.remove()
scale = ScalarMappable(Normalize(colours["vmin"], colours["vmax"]), colours["cmap"])
figure.colorbar(scale, figure.add_axes((0.93, 0.1, 0.012, 0.75)), label="scalar curvature", extend="both")

logger.info(f"Departure from Gauss-Bonnet: {float(np.sqrt(dm.ave((R / uniform - 1) ** 2))):.1e}")
if domain.comm.rank == 0:
    figure.savefig("flow.jpg", pil_kwargs={"quality": 90})
