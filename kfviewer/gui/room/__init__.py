"""The room canvas: what it shows, and the tools that edit it."""
