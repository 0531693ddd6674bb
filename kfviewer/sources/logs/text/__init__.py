"""Text: its lines, and the numbers, times and headings written in them."""
