"""Outside formats in, events out; and webhooks."""
