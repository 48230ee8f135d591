"""One solve on one sample. Beyond the paper's Sℓ₁QP, it does these things.

- Each variable is measured by how far it must move for its term to count in a constraint, and each
  function by its change over such a move. The problem is scaled again when those sizes drift.
- The KKT error is the largest of each variable's stationarity, the violation and complementarity.
  Each is a ratio of like units, and is taken again with fresh sizes before a solve has converged.
- A variable whose cost is dwarfed by others' is solved for again with those held.
- Where an exact derivative is infinite, as that of x^0.6 is at 0, a difference takes its place.
- A converged point is left if it is a saddle.
- At a kink the model gains cutting planes, as in a bundle method. At ε = 0 it holds every scenario
  up to the quantile, so success means that no nearby point is better.
- The penalty rises until a step does its share of repairing the violation: the steering rule of
  Byrd, Nocedal and Waltz.
- An indefinite Hessian is made convex, but kept exact along the active constraints, which preserves
  the fast finish. A step gets one second-order correction before it is rejected.
- The QP holds only scenarios in the window, and only the rows that a step would violate. Scenarios
  that lean on the same rows are pooled until a step tells them apart. These reductions are exact.
- Linear functions are recognised by probing, and their slopes are checked at each point. With many
  variables and no derivatives, the Hessian is updated by the symmetric rank-one rule.

A safeguard stays only while a test fails without it. tests/solvers/test_stages.py has those that no
other test reaches.
"""
