"""Lot-sizing programs, decompositions and closed forms."""
