"""A folder costs by what has changed in it."""

from cf_lsp.folder.folder import Folder
from tests.model_editor import VS_CODE
from tests.simulator.test_folder import pair, same


def test_small_changes_list_no_other_folder_and_read_no_other_file(network, monkeypatch):
    files = {f"part{n}/a.txt": f"text {n}\n" for n in range(5)}
    ann, bob = pair(network, files | {".gitignore": "*.out\n"})
    window = ann.visit("part0/a.txt", VS_CODE)
    network.settle()
    used = set()
    for name in ("entries", "read"):

        def spy(self, path, real=getattr(Folder, name)):  # noqa: B008 - bound for this name
            used.add(path)
            return real(self, path)

        monkeypatch.setattr(Folder, name, spy)
    for number in range(10):
        ann.write("run.out", f"{number}\n")
        network.wait(0.25)
    (ann.root / "new").mkdir()
    (ann.root / "new/b.txt").write_text("b\n")
    ann.touched("new")
    window.type(0, 0, "typed ")
    window.save()
    network.settle()
    assert used == {"new", "new/b.txt", "part0/a.txt"}
    ann.remove("run.out")
    assert same(ann, bob)["new/b.txt"] == "b\n" and bob.read("part0/a.txt") == "typed text 0\n"


def test_a_join_takes_in_what_was_written_meanwhile_before_it_ends(network):
    network.enter("ann", {"a.txt": "one\n", "b.txt": "two\n"})
    bob = network.add("bob")
    bob.loop.thread_delay = lambda: 0.25
    while not (bob.root / "a.txt").exists():
        network.wait(0.25)
    bob.write("a.txt", "one more\n")
    while not bob.session.entered:
        network.wait(0.25)
    replica = bob.session.replica
    assert replica.file(replica.tree.paths["a.txt"]).fold.text() == "one more\n"
