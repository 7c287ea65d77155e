"""The records in a result file, whichever file of a folder or archive they come from."""

from efrps_hw.exchange.readers import read_result_files


def read_results(path, format=None):
    return [record for file in read_result_files([path], format) for record in file.records]
