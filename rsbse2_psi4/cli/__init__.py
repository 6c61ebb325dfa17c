"""The `rsbse2` command. It parses flags and prints, and `jobs/` does the work."""

from .command import execute, main

__all__ = ["execute", "main"]
