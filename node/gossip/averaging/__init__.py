"""Pairwise averaging that never loses or doubles a vote."""
