"""The LP over columns that are already known, and the guards on HiGHS."""
