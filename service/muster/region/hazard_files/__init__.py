"""Files that say when a hazard arrives where."""
