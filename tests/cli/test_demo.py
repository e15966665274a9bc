import subprocess
import sys


def demo(*arguments):
    command = [sys.executable, "-m", "cf_lsp", "demo", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


def test_the_demo_plays_on_a_copy_and_leaves_nothing_behind(tmp_path, home):
    file, data = tmp_path / "a.py", "# é [/]\x1b[2J\r\nimport json\r\n".encode("utf-16")
    file.write_bytes(data)
    done = demo(file)
    assert (done.returncode, done.stderr) == (0, "")
    assert "buffers agree" in done.stdout and "[/]" in done.stdout
    assert "    return 0  # checked by Ann\nThe codemod's changes are gone" in done.stdout
    assert "\x1b" not in done.stdout
    assert file.read_bytes() == data
    assert (list(tmp_path.iterdir()), list(home.iterdir())) == ([file], [])


def test_the_demo_declines_a_binary_file(tmp_path):
    (tmp_path / "a.png").write_bytes(b"\x89PNG\0")
    done = demo(tmp_path / "a.png")
    assert done.returncode == 1 and "binary" in done.stderr
