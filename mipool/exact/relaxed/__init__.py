"""Bounds on one resource's priced cost that need no joint state space."""
