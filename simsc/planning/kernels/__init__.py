"""Compiled loops that several planners share."""
