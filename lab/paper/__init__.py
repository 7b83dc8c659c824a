"""The experiments of "Decentralized Ranking Aggregation via Gossip", on plain arrays."""
