"""The report's first page: the decision, on one printed sheet."""
