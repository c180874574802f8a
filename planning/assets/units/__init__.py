"""Fuelled generators and CHP units, and their fuels."""
