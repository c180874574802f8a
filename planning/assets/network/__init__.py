"""The electrical network, and each asset's place on it."""
