"""The network of the policy `learned`: what it sees, how it decides, and its weights."""
