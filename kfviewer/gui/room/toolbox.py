"""Every tool, by name."""

from kfviewer.gui.room import floor_tools, tools

TOOLS: dict[str, type[tools.Tool]] = {
    "select": tools.SelectTool,
    "antenna": tools.AntennaTool,
    "path": tools.PathTool,
    "wall": tools.WallTool,
    "scale": tools.ScaleTool,
    "layout": tools.LayoutTool,
    "outline": floor_tools.OutlineTool,
    "leave_out": floor_tools.LeaveOutTool,
    "origin": floor_tools.OriginTool,
}
