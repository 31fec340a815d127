"""Build a scenario from its tables, and write one back."""
