"""What trackers take and give."""
