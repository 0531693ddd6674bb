"""The dialog in which a user says how to read a log, and its parts."""
