"""Where to put shelters: sink location under road capacities, and refuges under road blockage."""
