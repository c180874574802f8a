"""The study file: its schema, and how it is read, varied and checked."""
