"""`spectrum` against measured bands, and its time."""
