"""Policies against the published records of the field's test beds."""
