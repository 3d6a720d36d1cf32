"""Sending the log's events to the addresses that the operator has given."""
