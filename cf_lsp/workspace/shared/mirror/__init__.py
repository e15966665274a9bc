"""Keeping the files on disk in step with the room."""
