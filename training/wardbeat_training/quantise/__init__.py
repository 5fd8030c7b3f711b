"""Turns a trained convolutional network into one that computes on bytes, in about half the time."""
