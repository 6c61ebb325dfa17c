"""The search for the minimum of one state, saved step by step."""
