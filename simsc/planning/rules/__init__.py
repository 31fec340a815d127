"""The lot-size and cover-size rules."""
