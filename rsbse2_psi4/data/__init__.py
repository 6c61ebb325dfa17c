"""Tables of constants."""
