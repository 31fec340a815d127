"""Tables, scenarios and results on disk."""
