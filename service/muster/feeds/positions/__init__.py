"""Vehicle positions, from routers, phones and Traccar, as `UnitMoved` events."""
