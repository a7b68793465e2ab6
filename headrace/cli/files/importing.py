"""`headrace import`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.importer.build import build_recording, save_draft
from headrace.data.importer.conversion import DownloadCache
from headrace.data.importer.draft import draft_mapping
from headrace.data.tables.format_options import FormatOptions
from headrace.report.tables.recording import print_recording
from headrace.report.terminal import out


def run_import(
    portfolio_file: Path,
    files: Sequence[Path],
    *,
    mapping_file: Path | None,
    recording_file: Path | None,
    first: date | None,
    last: date | None,
    format_options: FormatOptions,
) -> None:
    if (recording_file and not mapping_file) or not (files or recording_file):
        raise BadInput("give files and --mapping to draft a mapping, then --mapping and --out to build the recording")
    if first and last and first > last:
        raise BadInput(f"--from {first} is after --to {last}")
    downloads = DownloadCache(read_portfolio(portfolio_file), format_options)
    if files and not mapping_file:
        print(draft_mapping(files, Path(), downloads), end="")
    elif files and mapping_file:
        out.print(save_draft(files, mapping_file, downloads))
        out.print(
            f"Saved as {mapping_file}. Correct it, then build the recording with --mapping {mapping_file} --out FILE.\n"
        )
    if mapping_file and recording_file:
        print_recording(build_recording(mapping_file, recording_file, downloads, first=first, last=last), downloads)
