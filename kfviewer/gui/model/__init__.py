"""What the window shows, and the work behind it. Widgets read these."""
