"""How long the evacuation takes on foot, and whom a hazard overtakes."""
