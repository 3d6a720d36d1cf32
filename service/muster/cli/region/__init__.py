"""The commands that build a region."""
