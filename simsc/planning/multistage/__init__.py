"""The multi-stage problem: item dynamic programs under Lagrange multipliers, and its bound."""
