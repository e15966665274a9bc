"""Settings, the presets of checkers, and which projects are trusted."""
