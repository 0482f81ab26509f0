"""A pulse spreads over a surface of genus 2 by the wave equation, ∂ₜ²u = Δu, and keeps its energy.

Writes waves.png.
"""

import logging

import dedalus.public as d3

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

domain = dm.Domain(dm.shapes.double_torus(), N=10)
u = dm.bump(domain, (0, 0, 0), width=0.25, name="u")
v = domain.Field(name="v")
energy = dm.integ(v**2 - u * dm.lap(u)) / 2
initial_energy = float(energy)

problem = dm.IVP([u, v], namespace=locals())
problem.add_equation("dt(u) - v = 0")
problem.add_equation("dt(v) - lap(u) = 0")
solver = problem.build_solver(d3.CNAB2)  # Crank-Nicolson, which damps nothing

moments = {}
for stop in 1, 2.5, 4, 5.5:
    solver.stop_sim_time = stop
    while solver.proceed:
        solver.step(0.025)
    moments[f"t = {stop}"] = u.copy()

logger.info(f"Relative change of energy: {float(energy) / initial_energy - 1:.1e}")
dm.plot.panels(moments, "waves.png", cmap="RdBu_r", vmin=-0.2, vmax=0.2, edges=False)
