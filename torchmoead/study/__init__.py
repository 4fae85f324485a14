"""Run algorithms x problems x seeds, and write the tables and figures that compare them."""

from torchmoead.study.report import Report
from torchmoead.study.running import run

__all__ = ["Report", "run"]
