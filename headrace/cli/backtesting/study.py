"""`headrace study`."""

import sys
from pathlib import Path

import pandas as pd

from headrace.agent.domain.errors import BadInput
from headrace.data.result_files import write_table
from headrace.data.study_inputs import StudyRequest, read_study
from headrace.report.documents.study import result_row, study_document
from headrace.report.formats import counted
from headrace.report.tables.study import print_study
from headrace.report.terminal import out, print_json, progress_by_share
from headrace.simulator.backtest.cluster import Cluster

RESULTS_FILE = "results.csv"


def run_study(request: StudyRequest, *, folder: Path, cluster: Cluster, as_json: bool) -> None:
    if cluster.workers and cluster.scheduler:
        raise BadInput("--workers starts processes here, and --scheduler uses a cluster's. Give one of them")
    study = read_study(request, folder)
    runs, unplayed = len(study.runs()), len(study.unplayed())
    print(f"{counted(runs, 'run')}, of which {runs - unplayed:,} are in {folder} already.", file=sys.stderr)
    with progress_by_share() as progress:
        study.play(cluster, progress)
    results = list(study.results())
    rows = pd.DataFrame([result_row(result) for result in results])
    write_table([rows], folder / RESULTS_FILE, study.points[0].setup.portfolio)
    if as_json:
        print_json(study_document(study, results))
    else:
        print_study(study, results, seeds=request.seeds)
        out.print(f"\nEach seed's figures are in {folder / RESULTS_FILE}.")
