"""`choose_eps`: compares ε at equal risk, and certifies a solution at the best.

`answer` begins with a tuning. It then traces the curve (`tracing`, or `cross_validation` for a
table), builds a `path` at the best ε, and has `fixed_sequence` test it. Only `certification` lets
the test scenarios decide anything.
"""
