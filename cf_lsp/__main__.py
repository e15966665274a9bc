from cf_lsp.cli import main

main(prog_name="cf-lsp")
