"""The `rsbse2` command: its flags, geometry files, jobs and batches."""

from .command import execute, main

__all__ = ["execute", "main"]
