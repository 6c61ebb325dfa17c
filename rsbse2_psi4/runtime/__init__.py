"""Threads, processes, memory, scratch files and optional libraries."""
