"""What a plan costs: Erlang formulas, the exact chain, the approximation and the simulator."""
