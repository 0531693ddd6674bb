"""Drawing that serves the screen and exported figures alike."""
