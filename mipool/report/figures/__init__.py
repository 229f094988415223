"""Figures of studies and comparisons. matplotlib is loaded only when one is drawn."""
