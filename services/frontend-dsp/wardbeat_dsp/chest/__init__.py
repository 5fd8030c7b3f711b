"""Chest audio: overlapping windows, and each one's quality."""
