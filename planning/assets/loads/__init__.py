"""Electric loads, their feeders, and flexible loads."""
