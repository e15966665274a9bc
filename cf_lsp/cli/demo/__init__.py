"""`cf-lsp demo`: a real relay, two real servers, two scripted typists and a slow checker."""
