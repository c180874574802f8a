"""Ties to the main grid: their tariffs, their bills, and the faults that cut them."""
