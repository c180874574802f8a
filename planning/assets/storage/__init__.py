"""The battery, and any further electric stores."""
