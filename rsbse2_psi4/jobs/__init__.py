"""What takes many calculations: minima, emission, conformers, scans and batches, and what they keep on disk."""
