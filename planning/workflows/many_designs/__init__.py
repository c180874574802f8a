"""A design for each variant of a study, at each point of its sweep."""
