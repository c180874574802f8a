"""Results: estimates, warnings, traces, and the files that hold them."""
