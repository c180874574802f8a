"""Rule-based operation of a system with a battery of known size."""
