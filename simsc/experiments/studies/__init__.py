"""Grids of experiments, cut into pieces that are kept on disk and can run anywhere."""
