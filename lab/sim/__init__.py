"""A deterministic network that drives the same protocol objects as the daemon."""
