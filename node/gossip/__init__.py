"""The protocol, as a state machine with no I/O, clock or global randomness."""
