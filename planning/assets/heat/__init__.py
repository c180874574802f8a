"""Heat loads, boilers, heat pumps, heat stores and the pipes between them."""
