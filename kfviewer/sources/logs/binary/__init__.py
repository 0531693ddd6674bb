"""Binary files, which are opened as tables."""
