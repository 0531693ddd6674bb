"""The course in the window: the panel that leads through a lesson."""
