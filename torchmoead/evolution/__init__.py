"""What every algorithm runs on: the task, a search that is asked and told, and a generation of stages."""
