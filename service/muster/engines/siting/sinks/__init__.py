"""Heßler and Hamacher's "Sink Location to Find Optimal Shelters in Evacuation Planning"."""
