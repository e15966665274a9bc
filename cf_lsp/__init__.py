"""A language server that gives every character a permanent address.

The Python API is what `cf_lsp.chronofold` exports. Every other module is internal.
"""

__version__ = "0.2.0"
