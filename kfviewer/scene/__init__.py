"""The scenario: what it holds, its limits, and how it is loaded and saved."""
