"""`headrace inspect`."""

import sys
from pathlib import Path

from headrace.data.downloads.reader import read_download
from headrace.data.tables.format_options import FormatOptions
from headrace.report.documents.download import download_document
from headrace.report.tables.download import conflicts_in_words, print_download
from headrace.report.terminal import print_json


def show_file(path: Path, format_options: FormatOptions, *, as_json: bool) -> None:
    download = read_download(path, format_options)
    if as_json:
        for line in conflicts_in_words(download):
            print(line, file=sys.stderr)
        print_json(download_document(download))
    else:
        print_download(download)
