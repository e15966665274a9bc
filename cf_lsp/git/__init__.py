"""What git is doing to a shared folder: its branch, its stashes, its attributes, and `pull`."""
