"""See, tune and trust indoor tracking."""
