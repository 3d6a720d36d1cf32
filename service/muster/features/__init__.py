"""Each feature's place in the running service: its RPCs, its messages and its planner."""
