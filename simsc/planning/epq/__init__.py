"""EPQ-BS: cover sizes in continuous time under a limit on setups (chapters 3 and 4)."""
