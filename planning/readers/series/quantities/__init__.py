"""From columns to quantities: their names, their units and their values."""
