"""One folder: its open documents, its configuration, and its room."""
