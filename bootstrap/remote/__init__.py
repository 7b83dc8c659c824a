"""Calling running nodes."""
