"""From Common Alerting Protocol messages to hazards."""
