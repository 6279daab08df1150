"""Draws the figure of the worked report, into the file named on the command line."""

import sys

import numpy as np

import exponentiality as ex

rng = np.random.default_rng(2)
part = np.repeat(["fan", "pump", "valve"], [900, 1200, 400])
sold = np.datetime64("2022-01-01") + rng.integers(0, 1000, 2500)
life = np.where(part == "fan", 1100 * rng.weibull(1.6, 2500), rng.exponential(3000, 2500))
lives = ex.LifeData.from_dates(sold, sold + life.astype(int), "2024-12-31", unit="year")
figure = ex.plot.hazard(lives, by=part, blocks=8).figure
figure.set_size_inches(7, 4)
figure.savefig(sys.argv[1] if sys.argv[1:] else "report.png", dpi=90)
