"""Hydro plants, with or without a budget of water."""
