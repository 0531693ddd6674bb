"""The window and the figures. The only package that imports Qt."""

FIGURE_KINDS = {
    "both": "Room and error",
    "room": "Room",
    "step": "One step, with its equations",
    "error": "Error",
    "cdf": "Distribution of the error (CDF)",
    "consistency": "Consistency",
    "ranges": "Ranges and residuals",
    "height": "Side view and height",
    "monte-carlo": "Monte Carlo",
    "map": "Accuracy map",
}
"""What can be exported. It stands here so that listing it loads no Qt."""
COMPARISON_KINDS = {"cdf": "Error CDFs", "box": "Box plots"}
FIGURE_FORMATS = {
    ".png": "PNG image",
    ".svg": "SVG drawing",
    ".pdf": "PDF drawing",
    ".gif": "GIF animation",
}
