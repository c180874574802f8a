"""A design with no [design.sizes]: what it searches, from where, and how it closes in."""
