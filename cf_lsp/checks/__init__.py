"""Checkers that run in the background, and what their output means."""
