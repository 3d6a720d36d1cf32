"""`muster site`."""
