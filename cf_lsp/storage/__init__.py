"""The store: history and notes for all of a user's files, in one SQLite database."""
