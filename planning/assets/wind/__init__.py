"""Wind turbines."""
