"""Draws the manual's four diagnostic plots, into the file named on the command line."""

import sys

import exponentiality as ex

data = ex.datasets.load("locomotive")
figure = ex.plot.diagnostics(data.time, data.event)[0, 0].figure
figure.suptitle("96 locomotive controls, 59 of them censored at 135 thousand miles")
figure.savefig(sys.argv[1] if sys.argv[1:] else "diagnostics.png", dpi=90)
