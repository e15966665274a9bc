"""Two files that want one name: dropping the one that adds nothing, or telling the user."""

from cf_lsp.mirror.context import MirrorContext


def settle_name_conflicts(context: MirrorContext) -> None:
    """Report clashes and conflicts. Of two files, delete one that is empty or the same."""
    tree, replica, told = context.tree, context.replica, context.tables.told
    for names in tree.clashes():
        if (subject := " and ".join(names)) not in told:
            told[subject] = True
            context.tell("names clash", f"{subject:.500} clash on disks that ignore case")
    for file in sorted(tree.conflicts):
        if file not in tree.conflicts:
            continue
        path, wanted = tree.where[file], tree.listings[file].path
        rival = tree.paths.get(wanted)
        texts = {f: replica.file(f).fold.text() for f in (file, rival) if f and not tree.binary[f]}
        needless = [each for each, text in texts.items() if not text or len({*texts.values()}) == 1]
        if len(texts) == 2 and needless and replica.writable:
            replica.delete(needless[0])
        elif path not in told:
            told[path] = True
            context.tell("are conflicts", f"Two files were made at {wanted}. One is now {path}")
