"""The evacuation plan of a region, kept up to date."""
