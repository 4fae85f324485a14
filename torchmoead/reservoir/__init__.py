"""The flood application: the model, its exact front, its readers, the plan and its picture."""
