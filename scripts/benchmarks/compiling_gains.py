"""The time of a search with compile=True over that without it, with one seed and with 30."""

from benchmarks import compiling


def main():
    compiling.main(gains=True)
