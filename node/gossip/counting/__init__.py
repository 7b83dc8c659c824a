"""How a result is proven: by audits of gossip, or by sums along a tree."""
