"""Reading what users write: ballots, hosts and items."""
