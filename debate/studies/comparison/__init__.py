"""Runs side by side: their scores, their differences, and the files that show them."""
