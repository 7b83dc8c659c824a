"""This node's ballot, and what is done with the result."""
