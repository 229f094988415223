"""Heuristics, plans and bounds measured against the optimum."""
