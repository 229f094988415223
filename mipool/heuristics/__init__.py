"""Good plans without a proof: greedy, the cat swarms and priced search."""
