"""The policy `priced`. `parts.py` names its parts, and chooses among them."""
