"""Choosing one listed column for each resource, with proof: the sieve, the Pyomo model and HiGHS."""
