"""`choose_eps`: compares ε at equal risk, and certifies a solution at the best."""
