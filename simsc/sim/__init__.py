"""The SimPy model and the batched engine."""
