"""What `tvhc advise` works out: which rule to run, what it saves, and how sure that is."""
