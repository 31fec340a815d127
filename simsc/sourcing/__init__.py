"""Which lines may make which items: the programs, their search, and the risk verdict."""
