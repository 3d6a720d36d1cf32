"""The durable log. docs/storage.md gives its format and its retention."""
