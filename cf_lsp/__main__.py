"""`python -m cf_lsp`, which is the same as `cf-lsp`."""

from cf_lsp.cli import main

main(prog_name="cf-lsp")
