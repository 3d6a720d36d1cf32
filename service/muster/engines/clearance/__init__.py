"""An evacuation on foot, simulated with queues."""
