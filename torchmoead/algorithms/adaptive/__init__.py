"""Parts around the paper's algorithm. Each owns its state, and adds its stages to a generation."""
