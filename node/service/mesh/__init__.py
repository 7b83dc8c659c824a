"""Runs the protocol between hosts, and holds its results for readers."""
