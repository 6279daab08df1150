"""Draws the figure of "Windows and mixtures", into the file named on the command line."""

import sys

import numpy as np

import exponentiality as ex

rng = np.random.default_rng(0)
life = rng.exponential(np.where(rng.random(3000) < 0.7, 1, 8))
dwells = ex.LifeData(life[(life > 0.2) & (life < 20)], entry=0.2, right_truncation=20)
ax = ex.plot.density(dwells)
ax.set(xlabel="Dwell time (s)")
ax.figure.savefig(sys.argv[1] if sys.argv[1:] else "density.png", dpi=90)
