"""Choosing among columns that are already known, with HiGHS."""
