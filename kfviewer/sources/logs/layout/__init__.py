"""Which columns of a table mean what, and the ranges that follow from it."""
