"""From a sheet of cells, in whatever layout, to a table of demand or of attributes."""
