"""Every tool, by name."""

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.room import floor_tools, steering, tools
from kfviewer.sources.places import unplaced

TOOLS: dict[str, type[tools.Tool]] = {
    "select": tools.SelectTool,
    "antenna": tools.AntennaTool,
    "path": tools.PathTool,
    "wall": tools.WallTool,
    "steer": steering.SteerTool,
    "scale": tools.ScaleTool,
    "layout": tools.LayoutTool,
    "outline": floor_tools.OutlineTool,
    "leave_out": floor_tools.LeaveOutTool,
    "origin": floor_tools.OriginTool,
}


def hint_for(workspace: Workspace) -> str:
    """What to do next with the chosen tool."""
    document, tool = workspace.document, workspace.display.options.tool
    names = document.dataset.names if document.dataset else ()
    if tool == "antenna" and (waiting := unplaced(names, document.scenario)):
        return f"Click where {waiting[0]} is, or use File > Real Ranges > Import Antennas."
    if document.gesture == steering.STEERING:
        return steering.SteerTool.running_hint
    return TOOLS[tool].hint
