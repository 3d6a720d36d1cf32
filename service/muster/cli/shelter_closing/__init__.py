"""`muster shelter-closing`."""
