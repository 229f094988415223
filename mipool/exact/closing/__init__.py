"""Closing the gap: prices, complete lists of columns, and branches."""
