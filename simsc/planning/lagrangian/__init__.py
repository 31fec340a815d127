"""What the Lagrangian methods share: multipliers, the subgradient method, the choice of lots."""
