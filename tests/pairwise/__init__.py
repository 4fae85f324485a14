"""Search with every pair of features, and hold each result to the user's own function.

To add a feature:

1. In `factors.py`, give it a new factor in `FACTORS`, or a new value of one. List in `IMPOSSIBLE` the pairs that cannot
   be written down. A pair that is refused up front, with a remedy, needs no entry.
2. Say what it changes. An algorithm or a kind of variable is one line of `ALGORITHMS` or `KINDS`. An argument of the
   problem or of the search is one line of `PROBLEM_OPTIONS` or `MINIMIZE_OPTIONS`. The function's text is in `user.py`.
3. If it makes a new promise, add a function with `@check` to `checks.py`.
"""
