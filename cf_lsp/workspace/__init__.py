"""What one editor works on: its documents, with their histories and their room."""
