"""A result in words: the decision, with all that could change it, and then the details."""
