import os

from cf_lsp.system.change_stamp import ChangeStamp


def test_it_says_so_once_for_each_change(tmp_path):
    file = tmp_path / "file"
    stamp = ChangeStamp(file)
    assert [stamp.changed(), stamp.changed()] == [True, False]
    for second in (1, 2):
        file.write_text("same size")
        os.utime(file, (second, second))
        assert [stamp.changed(), stamp.changed()] == [True, False]
    file.unlink()
    assert [stamp.changed(), stamp.changed()] == [True, False]


def test_a_second_write_within_one_tick_of_the_disk_is_not_missed(tmp_path, monkeypatch):
    file = tmp_path / "file"
    stamp = ChangeStamp(file)
    monkeypatch.setattr("time.time_ns", lambda: 1_500_000_000)
    for text in "ab":
        file.write_text(text)
        os.utime(file, (1, 1))
        assert stamp.changed()
