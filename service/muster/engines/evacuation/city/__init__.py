"""Partitions of a real city: cells, distances and shapes that follow its streets."""
