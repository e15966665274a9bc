"""Versions, blame and notes of files, and the documents that are open."""
