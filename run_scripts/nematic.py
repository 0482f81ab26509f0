"""A nematic film orders itself on an ellipsoid and on a surface of genus 2.

Its symmetric, trace-free tensor Q descends the Landau-de Gennes energy ∫ ξ² |∇Q|²/2 + (1 − |Q|²)²/4. Defects of
opposite charge meet and vanish, but the sum of the charges is always χ. Writes nematic.png.
"""

import argparse
import logging

import dedalus.public as d3

import dedalus_multicube as dm

logger = logging.getLogger(__name__)
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-N", type=int, default=12)
parser.add_argument("--stop", type=float, default=40)
options = parser.parse_args()

xi = 0.12  # the size of a defect's core
shapes = {"Ellipsoid": dm.shapes.ellipsoid(1.8, 1.3, 1.1).refine(), "Genus 2": dm.shapes.double_torus()}

films, orders = {}, {}
for name, shape in shapes.items():
    domain = dm.Domain(shape, N=options.N)
    Q = domain.TensorField(name="Q", symmetric=True, tracefree=True)
    noise = dm.random_field(domain, length=0.7, seed=1)
    Q["g"] = 0.02 * dm.tracefree(dm.grad(dm.grad(noise)))
    order = dm.trace(Q @ Q)

    problem = dm.IVP([Q], namespace=locals())
    problem.add_equation("dt(Q) - xi**2*lap(Q) = (1 - order)*Q")
    solver = problem.build_solver(d3.SBDF1)
    solver.stop_sim_time = options.stop
    solver.evolve(0.25)

    *_, charges = dm.plot.defects(Q)
    logger.info(f"{name}, defects: {len(charges)}")
    logger.info(f"{name}, total charge: {charges.sum()}")
    films[name], orders[name] = Q, order

dm.plot.panels(orders, "nematic.png", streamlines=films, label="|Q|²", cmap="YlGnBu_r", vmin=0, vmax=1.2)
