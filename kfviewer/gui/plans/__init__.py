"""Floor plans from images and drawings."""
