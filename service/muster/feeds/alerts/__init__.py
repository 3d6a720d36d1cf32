"""Feeds of official alerts. Each message becomes a CAP message in the log."""
