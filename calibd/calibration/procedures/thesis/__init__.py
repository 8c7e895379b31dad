"""The loops of Bai's thesis, kept for comparison."""
