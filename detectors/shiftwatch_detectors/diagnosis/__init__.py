"""What changed, when, and by how much, from the history that a stream has kept.

Each possible kind of change gives `evidence`: a likelihood ratio for every position. `change_point` weighs those,
and `explanation` checks the winner against the raw readings and gives it a shape.
"""
