"""Tests of whether a stream of arrivals is a homogeneous Poisson process.

All rest on one fact: given their number, the arrivals in a window of observation are
ordered uniforms (Cox and Lewis 1966). The gaps between them, with the open gap at each end,
are then a complete exponential sample, up to scale.

windows.py turns timestamps into gaps, and procedure.py reports a result. The tests are in
trend.py, change_point.py and poisson.py. For `Counts`, count_test.py reports a result, and
the tests are in trend_counts.py and poisson_counts.py.
"""
