"""Drive an algorithm on a problem: `minimize`, `Optimizer` and `Result`."""
