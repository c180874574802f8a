"""A controller that the planner writes in Python."""
