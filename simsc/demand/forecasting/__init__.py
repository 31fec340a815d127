"""Forecasts from a history of demand, and the errors that they have made."""
