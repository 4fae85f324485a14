"""The readable definition of every step. It runs on any device and never waits for the host."""
