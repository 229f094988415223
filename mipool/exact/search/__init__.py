"""Branch and bound on one resource's columns, with its exact chain."""
