"""Decoding users' files, and writing ours."""

import contextlib
import os
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from efrps_hw import files, limits
from efrps_hw.errors import InputError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    path = tmp_path / "f"
    path.write_bytes(f"\u20131.5\u00a0X0{end}café{end}".encode(encoding))
    assert files.read_text(path) == "-1.5 X0\ncafé\n"


def test_unreadable_files(tmp_path, monkeypatch):
    (tmp_path / "binary").write_bytes(b"PK\x03\x04\0\0\x08\x01")
    (tmp_path / "long").write_text("a" * 101)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    messages = {
        "absent": "no such file",
        "": "is a folder",
        "binary": "not a text file",
        "long": "above the limit",
        "long/below": "cannot be read",
        "a\0b": "not a path",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            files.read_text(tmp_path / name)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="pipes have no path here")
def test_a_pipe_past_the_limit_is_refused_and_not_cut(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    source, sink = os.pipe()
    os.write(sink, b"a" * 101)
    os.close(sink)
    with open(source), pytest.raises(InputError, match="above the limit"):
        files.read_text(Path(f"/dev/fd/{source}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1, "a": 2}', "appears twice"),
        ('{"a": [1, ', "cut short"),
        ('{"a": "b', "cut short"),
        ('{"a" 1}', "line 1, column 6"),
        ("[" * 100_000, "nesting depth"),
        ("9" * 5000, "too many digits"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json(text, message):
    with pytest.raises(InputError, match=message):
        files.parse_json(text, "f")


def test_only_real_nesting_counts():
    assert files.parse_json('["\\"' + "[" * 100 + '"]', "f") == ['"' + "[" * 100]
    with pytest.raises(InputError, match="nesting depth"):
        files.require_shallow("# " + "]" * 100 + "\na = " + "[" * 100, "f")


@pytest.mark.parametrize(
    ("text", "value"),
    [(" -1.25 ", -1.25), ("\u22121,25", -1.25), ("0,125", 0.125), ("1E\u22123", 1e-3), (".5", 0.5)],
)
def test_numbers(text, value):
    assert files.parse_number(text, "f") == value


@pytest.mark.parametrize("text", ["", "nan", "1e999", "1_0", "1 000", "1,234.5", "1,234", "٣"])
def test_bad_numbers(text):
    with pytest.raises(InputError, match="^f: "):
        files.parse_number(text, "f")


def test_a_known_decimal_comma_is_not_ambiguous():
    assert files.parse_number("1,234", "f", decimal_comma=True) == 1.234


def test_a_long_bad_number_is_refused_quickly():
    start = time.process_time()
    with pytest.raises(InputError):
        files.parse_number("1" * 100_000 + "x", "f")
    assert time.process_time() - start < 1


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_tables(delimiter):
    text = "Title\n" + "\n" * 100 + 'ID/ Count\n/\n"a/b"/ 2 \n"c\nd"/3\ne/4'
    rows = files.parse_table(text.replace("/", delimiter), "f", header="count")
    assert rows == [
        (102, ["ID", "Count"]),
        (104, [f"a{delimiter}b", "2"]),
        (105, ["c\nd", "3"]),
        (107, ["e", "4"]),
    ]
    assert files.parse_table(text.replace("/", delimiter), "f", header="shots") == []


def test_an_open_quote_does_not_swallow_rows():
    with pytest.raises(InputError, match="line 2: a quote is never closed"):
        files.parse_table('count,note\n1,"a\n2,b\n', "f", header="count")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text('a1,;"\\[]{}:.e- \t\r\n'))
def test_parsers_end_in_a_result_or_an_input_error(text):
    for parse in (files.parse_json, files.parse_number):
        with contextlib.suppress(InputError):
            parse(text, "f")
    for table in (text, "a,b\n" + text):
        with contextlib.suppress(InputError):
            assert all(any(cells) for _, cells in files.parse_table(table, "f", header="a"))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "f.json"
    files.write_json(path, {"a": 1})

    def fill_disk(self, data):
        self.write_text("{")
        raise OSError("No space left on device")

    with pytest.raises(ValueError, match="JSON"):
        files.write_json(path, {"a": float("nan")})
    monkeypatch.setattr(Path, "write_bytes", fill_disk)
    with pytest.raises(OSError, match="No space"):
        files.write_json(path, {"a": 2})
    assert files.parse_json(files.read_text(path), path) == {"a": 1}
    assert list(tmp_path.iterdir()) == [path]
