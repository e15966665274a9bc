"""A shared folder on disk: safe access to its files, which of them are shared, and watching."""
