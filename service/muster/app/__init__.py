"""The table of features, and start-up."""
