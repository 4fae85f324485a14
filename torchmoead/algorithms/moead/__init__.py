"""The paper's Algorithm 2, and nothing else."""
