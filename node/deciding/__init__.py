"""From measurements to a ballot, and from counts to an action, with no I/O or clock."""
