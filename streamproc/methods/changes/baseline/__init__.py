"""What was seen before the window: which edges and hosts, and for how long."""
