"""The machine: files, git, ignore rules, the user's folders, URIs and times."""
