"""The commands that report what happens, and show it."""
