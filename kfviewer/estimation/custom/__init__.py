"""A user's own filter: a class with `predict` and `update`, run like any other."""
