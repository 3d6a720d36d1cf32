"""Feeds of road works. Each full closure becomes a road restriction in the log."""
