"""Turns: recording what one author changed across a folder, reading it, and reverting it."""
