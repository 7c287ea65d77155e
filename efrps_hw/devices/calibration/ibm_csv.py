"""IBM's downloaded calibration table, one row for each qubit, in every layout since 2021."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from efrps_hw import files
from efrps_hw.devices import values
from efrps_hw.devices.calibration import figures
from efrps_hw.devices.calibration.figures import GateFigures, QubitFigures
from efrps_hw.devices.calibration.ibm_json import IBM_GATES, IBM_PULSES
from efrps_hw.devices.device import Device
from efrps_hw.devices.vendor_terms import on_ibm_terms
from efrps_hw.errors import InputError, shown

HEADER = "qubit"

# Each column's heading, in lower case with only its letters and digits, and without a unit.
_HEADINGS = {
    "qubit": "qubit",
    "t1": "t1",
    "t2": "t2",
    "misread": "readout(assignment)?error",
    "misread_0": "probmeas1prep0",
    "misread_1": "probmeas0prep1",
    "readout_duration": "readoutlength",
    "one_qubit_duration": "singlequbitgate(length|time)",
    "duration": "gate(length|time)",
    "sx": ".*sxerror",
    "u2": "(singlequbit)?u2error(rate)?",
    "x": "(singlequbit)?paulixerror",
    "id": "iderror",
    "cz": "czerror",
    "ecr": "ecrerror",
    "cx": "(cnot|cx)error(rate)?",
    "operational": "operational",
}
_UNIT = re.compile(r"[(\[] ?([^()\[\]]*?) ?[)\]]$|[ _]([mnuμ]?s)$")
# A number whose comma cannot be a thousands mark.
_DECIMAL_COMMA = re.compile(r"0,[0-9]|[0-9]+,(?![0-9]{3}(,|\.|$))[0-9]+([eE%]|$)")
_BLANK = {"", "-", "\u2014", "nan", "n/a", "#n/a", "na", "null", "none", "undefined"}
_YES = {"yes", "y", "true", "1", "wahr", "vrai", "verdadero", "ja", "oui"}
_NO = {"no", "n", "false", "0", "falsch", "faux", "falso", "nein", "non"}
# "cx0_1: value", "0_1:value", or "1:value" with only the neighbour.
_KEY = r"[a-z]{0,4}(?:(0|[1-9][0-9]{0,5})_)?(0|[1-9][0-9]{0,5}) ?:"
_SEPARATOR = re.compile(r"[;\n]|,(?= ?[a-z]{0,4}[0-9_]{1,13} ?:)")


@dataclass(frozen=True)
class _Column:
    index: int
    heading: str
    unit: str | None


@dataclass(frozen=True)
class _Row:
    """One qubit's cells, read by the meaning of their columns."""

    cells: list[str]
    columns: dict[str, _Column]
    line: str
    decimal_comma: bool

    def where(self, name: str) -> str:
        return f"{self.line}, column {shown(self.columns[name].heading)}"

    def text(self, name: str) -> str:
        index = self.columns[name].index if name in self.columns else len(self.cells)
        cell = " ".join(self.cells[index].lower().split()) if index < len(self.cells) else ""
        return "" if cell in _BLANK else cell

    def number(self, name: str, text: str) -> float:
        if self.decimal_comma and re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text):
            raise InputError(
                f"{self.where(name)}: the point in {shown(text)} may mark decimals or thousands, "
                "as the file has decimal commas; save it without thousands marks."
            )
        return files.parse_number(text, self.where(name), decimal_comma=self.decimal_comma)

    def rate(self, name: str, text: str | None = None) -> float | None:
        text = self.text(name) if text is None else text
        if text in _BLANK:
            return None
        scale = 100 if text.endswith("%") or self.columns[name].unit == "%" else 1
        value = self.number(name, text.removesuffix("%")) / scale
        return values.probability(value, self.where(name))

    def seconds(self, name: str, text: str | None = None) -> float | None:
        text = self.text(name) if text is None else text
        if text in _BLANK:
            return None
        return figures.seconds(self.number(name, text), self.columns[name].unit, self.where(name))

    def operational(self) -> bool:
        word = self.text("operational")
        if word and word not in _YES | _NO:
            raise values.refusal(word, self.where("operational"), "Yes or No")
        return word not in _NO

    def pairs(self, name: str, qubit: int) -> dict[tuple[int, int], str]:
        found: dict[tuple[int, int], str] = {}
        for entry in filter(None, map(str.strip, _SEPARATOR.split(self.text(name)))):
            match = re.fullmatch(_KEY + "([^:]*)", entry)
            # A spreadsheet takes "1:0.00101" for a time of day, and saves "01:00.0".
            if not match or match[3].startswith("00"):
                raise InputError(
                    f"{self.where(name)}: {shown(entry)} is not a pair's value like 0_1:0.008 or "
                    "1:0.008; if a spreadsheet turned it into a time, download the file again."
                )
            pair = int(match[1] or qubit), int(match[2])
            if pair[0] == pair[1] or pair in found:
                raise values.refusal(entry, self.where(name), "each neighbour once")
            found[pair] = match[3].strip()
        return found


def _columns(headings: list[str], where: str) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for index, heading in enumerate(headings):
        words = " ".join(unicodedata.normalize("NFKC", heading[:200]).lower().split())
        unit = _UNIT.search(words)
        bare = re.sub("[^a-z0-9]", "", words[: unit.start()] if unit else words)
        for name, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, bare):
                if name in columns:
                    raise InputError(
                        f"{where}: the column {shown(heading)} is there twice; keep one."
                    )
                columns[name] = _Column(index, heading, (unit[1] or unit[2]) if unit else None)
    for names, example in [
        (["qubit"], "Qubit"),
        (IBM_GATES, "CZ error, ECR error or CNOT error"),
        (IBM_PULSES, "√x (sx) error"),
        (["misread", "misread_0"], "Readout assignment error"),
    ]:
        if not any(name in columns for name in names):
            raise InputError(f"{where}: there is no column {example}; give IBM's whole table.")
    return columns


def _rows(table: files.Rows, path: Path, *, ends_in_newline: bool) -> dict[int, _Row]:
    """Each qubit's row."""
    (first, headings), *body = table
    columns = _columns(headings, f"{path}, line {first}")
    width = max(index for index, heading in enumerate(headings) if heading) + 1
    comma = any(_DECIMAL_COMMA.match(cell) for _, cells in body for cell in cells)
    rows: dict[int, _Row] = {}
    for line, cells in body:
        row = _Row(cells, columns, f"{path}, line {line}", comma)
        if any(cells[len(headings) :]):
            raise InputError(
                f"{row.line} has more cells than the heading's {width}; quote the cells that "
                "hold the separator, or download the file again."
            )
        if len(cells) < width and line == body[-1][0] and not ends_in_newline:
            raise InputError(f"{row.line} is cut short; download the file again.")
        # Some downloads leave the number of qubit 0 blank.
        first_qubit = not rows and any(cell[:1].isdigit() for cell in cells)
        name = row.text("qubit") or ("0" if first_qubit else "")
        match = re.fullmatch(r"q?([0-9]{1,6})(?:[.,]0+)?", name)
        if not match:
            raise values.refusal(name, row.where("qubit"), "a qubit's number, or remove the row")
        if rows.setdefault(int(match[1]), row) is not row:
            raise InputError(f"{row.line}: qubit {match[1]} has a second row; keep one download.")
    if not rows:
        raise InputError(f"{path} has a heading but no qubits; download the file again.")
    return rows


def read(table: files.Rows, path: Path, *, ends_in_newline: bool) -> Device:
    """The device in a table's rows, which start with the headings."""
    rows = _rows(table, path, ends_in_newline=ends_in_newline)

    def filled(name: str) -> int:
        return sum(bool(row.text(name)) for row in rows.values())

    gate = max(IBM_GATES, key=filled)
    pulse = next(filter(filled, IBM_PULSES), "sx")
    qubits, gates = {}, []
    for number, row in rows.items():
        qubits[number] = QubitFigures(
            error=figures.pauli_error(row.rate(pulse), 1),
            t1=row.seconds("t1"),
            t2=row.seconds("t2"),
            misread_0=row.rate("misread_0"),
            misread_1=row.rate("misread_1"),
            misread=row.rate("misread"),
            dead=not row.operational(),
        )
        errors, times = row.pairs(gate, number), row.pairs("duration", number)
        for pair in errors | times:
            error = figures.pauli_error(row.rate(gate, errors.get(pair, "")), 2)
            gates.append(GateFigures(pair, error, row.seconds("duration", times.get(pair, ""))))
    outline = Device(
        figures.label(re.split("_calibration", path.stem, flags=re.IGNORECASE)[0]),
        gate,
        "rz_sx",
        one_qubit_duration=figures.longest(r.seconds("one_qubit_duration") for r in rows.values()),
        readout_duration=figures.longest(r.seconds("readout_duration") for r in rows.values()),
        source="IBM's calibration table.",
    )
    return on_ibm_terms(figures.complete(outline, qubits, gates, path))
