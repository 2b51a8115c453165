"""Learning: features, networks, index search, training and run folders."""
