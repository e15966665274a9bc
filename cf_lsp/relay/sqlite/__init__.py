"""Rooms in one SQLite file, for one relay."""
