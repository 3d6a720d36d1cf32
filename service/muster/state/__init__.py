"""The live picture: events, snapshots, the log and background planning."""
