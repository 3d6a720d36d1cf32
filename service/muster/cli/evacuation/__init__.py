"""`muster evacuation` and `muster precompute`."""
