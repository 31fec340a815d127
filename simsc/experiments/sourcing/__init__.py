"""`source` and `stress`: choose an assignment, test it, and describe it."""
