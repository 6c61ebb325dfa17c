"""`spectrum` against measured bands."""
