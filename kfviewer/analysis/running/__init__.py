"""From a scenario or a log to its tracks."""
