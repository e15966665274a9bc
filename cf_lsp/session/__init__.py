"""One process's part in a shared folder."""
