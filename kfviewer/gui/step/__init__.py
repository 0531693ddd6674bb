"""One step of a filter: its shapes in the room, and its equations beside them."""
