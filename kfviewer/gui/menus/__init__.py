"""The menus. Everything that the window can do has an entry here."""
