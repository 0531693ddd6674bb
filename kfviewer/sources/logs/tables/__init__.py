"""Tables of cells, whatever file they come from."""
