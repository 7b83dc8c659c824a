"""What a count ends in, how it is kept and passed on, and how it reads."""
