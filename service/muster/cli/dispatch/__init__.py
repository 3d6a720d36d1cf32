"""`muster dispatch` and `muster coverage`."""
