"""Shelter and refuge siting on the region as it stands."""
