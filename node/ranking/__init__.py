"""Ballots, embeddings, rules and radii: pure functions on arrays."""
