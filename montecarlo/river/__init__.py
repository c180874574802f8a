"""A river's flow: months of its record, spliced where they are alike, times a random factor."""
