"""The functions for a long table of groups, such as the units of a fleet.

- `grouped` gives a result for each group.
- `pooled` tests whether all groups are exponential, each with its own rate. It reads their
  rounding (common_grid.py), pools their total times on test (shares.py), checks that this
  holds the level (bias.py), and otherwise scores pairs of units (pair_score.py).
- `equal_rates_test` compares the groups' rates by their likelihoods (likelihoods.py).
- `summary` reports on each group, in a table with notes.
"""
