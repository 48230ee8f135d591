"""`tune`: the ε and shift whose solution just meets its risk out of sample."""
