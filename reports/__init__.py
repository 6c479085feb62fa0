"""Draws saved results: terminal, HTML, Markdown, JUnit, CSV and figures. It computes no verdict."""

from .terminal import print_report
from .writer import write_report

__all__ = ["print_report", "write_report"]
