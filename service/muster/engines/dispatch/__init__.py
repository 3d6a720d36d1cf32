"""Whom to send, by which route, and how surely they meet a deadline."""
