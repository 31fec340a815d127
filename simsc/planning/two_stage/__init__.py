"""The sample average approximation 2SA-m, solved by Lagrangian decomposition."""
