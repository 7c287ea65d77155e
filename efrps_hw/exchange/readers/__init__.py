"""Result files of every vendor, read as counts. No vendor's SDK is imported."""

from efrps_hw.exchange.readers.read import FORMATS, ResultFile, read_result_files
from efrps_hw.exchange.readers.record import Record

__all__ = ["FORMATS", "Record", "ResultFile", "read_result_files"]
