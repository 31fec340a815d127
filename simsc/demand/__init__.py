"""The demand models, one a file, and the choice among them."""
