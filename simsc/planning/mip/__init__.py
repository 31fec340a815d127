"""Deterministic lot sizing, as mixed integer programs and by dynamic programming."""
