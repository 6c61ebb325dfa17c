"""What is computed from solved roots: moments, shapes, double character and thresholds."""
