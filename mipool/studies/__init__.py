"""Comparisons, the paper's experiments and instance generators."""
