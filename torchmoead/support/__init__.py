"""Checks, shapes, random numbers, atomic files and the stored container."""
