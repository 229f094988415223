"""Where the exact method and the heuristics meet."""
