"""Follow the spectrum and the periods of a hyperbolic surface of genus 2 along a whole twist of one cuff.

Half-way it is the Bolza surface, whose λ₁ is the largest known in genus 2. Writes twist.png.
"""

import logging

import numpy as np
from matplotlib.figure import Figure

import dedalus_multicube as dm

logger = logging.getLogger(__name__)

systole = 2 * np.arccosh(1 + np.sqrt(2))
lengths = [2 * np.arccosh(3 + 2 * np.sqrt(2)), systole, systole]
twists = np.linspace(0, 1, 21)

spectra, periods = [], []
for twist in twists:
    domain = dm.Domain(dm.shapes.hyperbolic(lengths, [twist, 0, 0]), N=8)
    spectra.append(dm.problems.laplace_spectrum(domain, 4)[1:])
    periods.append(dm.problems.period_matrix(domain))
first, tau = np.array(spectra)[:, 0], np.array(periods)

logger.info(f"Greatest λ₁: {first.max():.10f}")
logger.info(f"At the twist: {twists[first.argmax()]}")
logger.info(f"Asymmetry of λ₁: {np.abs(first - first[::-1]).max():.1e}")

figure = Figure(figsize=(9, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
left.plot(twists, spectra, ".-", label=["λ₁", "λ₂", "λ₃"])
left.set(xlabel="twist", title="Eigenvalues")
for name, entry in {"τ₁₁": tau[:, 0, 0], "τ₁₂": tau[:, 0, 1]}.items():  # two equal cuffs make τ₂₂ like τ₁₁
    (line,) = right.plot(twists, entry.imag, ".-", label=f"Im {name}")
    right.plot(twists, np.abs(entry.real), ":", color=line.get_color(), label=f"|Re {name}|")
right.set(xlabel="twist", title="The reduced period matrix")
for ax in left, right:
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
if domain.comm.rank == 0:
    figure.savefig("twist.png", dpi=100)
