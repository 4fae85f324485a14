"""Run the functions that a user writes for the four roles, and check what they return."""
