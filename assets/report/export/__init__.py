"""The current plans as files for a GIS or a spreadsheet."""
