"""The lines that ranging devices print. Files and live connections share these parsers."""
