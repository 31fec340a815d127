"""Gymnasium: the single and the vector environment, and the way back to a policy."""
