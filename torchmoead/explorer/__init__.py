"""See a front and choose from it: what drives it, and the interactive page."""

MARK = b'name="generator" content="torchmoead"'  # near the start of every page of ours
