"""Rigorous bounds, complete lists of columns, and the MILP that proves an optimum."""
