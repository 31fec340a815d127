"""Read a table as people export it: cells, headers, numbers, dates and layouts."""
