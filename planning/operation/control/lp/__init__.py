"""Optimal dispatch by linear programming, and the faults that interrupt it."""
