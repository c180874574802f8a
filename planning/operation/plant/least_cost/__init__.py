"""Committing and loading the sources at least cost, for one step."""
