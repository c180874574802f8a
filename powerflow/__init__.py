"""Batched AC power flow and heat pipes. Internal: scripts go through `planning`."""
