"""Policies on the end of a real history, each period planned from the earlier ones alone."""
