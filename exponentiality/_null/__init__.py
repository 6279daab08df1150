"""Null distributions: exact, tabulated, asymptotic and simulated."""
