"""From bytes to sheets of cells, and what a single cell or title means."""
