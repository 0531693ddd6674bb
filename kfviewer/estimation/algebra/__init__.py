"""Linear algebra for compiled loops, which cannot allocate and so cannot call NumPy's."""
