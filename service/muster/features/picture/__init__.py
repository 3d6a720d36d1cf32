"""The live picture and the region over the API, and their administration."""
