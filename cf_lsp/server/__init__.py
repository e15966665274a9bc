"""The language server: LSP in, LSP out, and no decision of its own about text."""
