"""Reads `Counts` as series of intervals, for the tests, the estimates and the plot.

procedure.py loads the samples of a task as the `Series` of series.py. Where only the rows'
times say what was observed, grid.py finds their grid, and turns.py divides it among groups.
"""
