"""What calibration has learned of a region's arrival times, and its stored form."""
