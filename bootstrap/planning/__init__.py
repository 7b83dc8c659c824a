"""A cluster before it runs: its graph, its topology file and what to expect of it."""
