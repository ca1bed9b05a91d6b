"""Real processes: killed, out of disk, and running at once."""

import json
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pandas as pd
import pytest

from termstruct.db import Store
from termstruct.job.run import exclusive


def start(db, *args, **options):
    words = [sys.executable, "-m", "termstruct", "--db", db, *map(str, args)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(words, text=True, **pipes, **options)


def ask(db, query):
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(query).fetchone()[0]


def kill_when(process, ready):
    while process.poll() is None:
        with suppress(FileNotFoundError):
            if ready():
                break
        time.sleep(0.002)
    process.kill()
    process.communicate()
    assert process.returncode == -signal.SIGKILL, "it finished before it could be killed"


@pytest.fixture
def large_file(tmp_path, quotes):
    copies = pd.concat(quotes.assign(id=quotes.id + f" {k}") for k in range(12))
    copies.to_csv(tmp_path / "large.csv", index=False)
    return tmp_path / "large.csv", len(copies)


def test_a_load_killed_while_writing_leaves_nothing_of_itself(cli, job, large_file, dump):
    cli("ingest", "bonds", job.parent / "prices" / "start.csv", "--market", "it")
    before, log = dump(cli.db), cli.db.with_name(f"{cli.db.name}-wal")
    load = ("ingest", "bonds", large_file[0], "--market", "it")
    kill_when(start(cli.db, *load), lambda: log.stat().st_size > 500_000)
    assert dump(cli.db) == before
    assert cli.json(*load)["stored"] == large_file[1]


def test_a_load_that_runs_out_of_disk_says_so_and_leaves_nothing(cli, job, large_file, dump):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    cli("ingest", "bonds", job.parent / "prices" / "start.csv", "--market", "it")
    before = dump(cli.db)
    load = start(cli.db, "ingest", "bonds", large_file[0], "--market", "it", preexec_fn=limit_files)
    error = load.communicate()[1]
    assert load.returncode == 1
    assert "full" in error and "Traceback" not in error
    assert dump(cli.db) == before


def test_a_run_killed_while_fitting_holds_whole_days_and_resumes(cli, job, quotes):
    quotes.to_csv(job.parent / "prices" / "start.csv", index=False)
    Store(cli.db, create=True).close()
    kill_when(start(cli.db, "run", job), lambda: ask(cli.db, "SELECT count(*) FROM curves"))
    held, days = ask(cli.db, "SELECT count(*) FROM curves"), quotes.date.nunique()
    assert 0 < held < days
    assert ask(cli.db, "PRAGMA integrity_check") == "ok"
    expected = ask(cli.db, "SELECT sum(n_used + n_excluded) FROM curves")
    assert ask(cli.db, "SELECT count(*) FROM curve_residuals") == expected

    assert cli.json("run", job)["steps"][1]["detail"] == f"{days - held} days fitted"
    resumed = cli.json("curve", "--from", "2022-01-01", "--tenors", "1Y")
    cli("fit", "--label", "whole")
    assert (
        cli.json("curve", "--from", "2022-01-01", "--tenors", "1Y", "--label", "whole") == resumed
    )


def test_of_two_runs_at_once_one_works_and_the_other_finds_it_done(cli, job):
    runs = [start(cli.db, "run", job, "--format", "json") for _ in range(2)]
    outputs = [run.communicate() for run in runs]
    assert [run.returncode for run in runs] == [0, 0], outputs
    seen = [{step["status"] for step in json.loads(out)["steps"]} for out, _ in outputs]
    assert sorted(seen, key=str) == [{"done"}, {"up to date"}]
    assert ask(cli.db, "SELECT count(*) FROM curves WHERE superseded") == 0


def test_a_run_that_cannot_wait_is_told_why(cli, job, monkeypatch):
    monkeypatch.setenv("TERMSTRUCT_WAIT", "0")
    with Store(cli.db, create=True) as store, exclusive(store):
        assert "Another job is running" in cli("run", job, status=1).stderr
        cli("status")


def test_workers_end_with_a_killed_parent():
    program = (
        "import time; from termstruct.parallel import parallel_map\n"
        "for _ in parallel_map(time.sleep, [0, 0, 60, 60], jobs=2): print(flush=True)"
    )
    parent = subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE)
    parent.stdout.readline()
    parent.kill()
    parent.communicate(timeout=20)  # the pipe stays open while any worker lives
    assert parent.returncode == -signal.SIGKILL


def test_a_reader_that_stops_early_is_no_failure(cli, job):
    cli("ingest", "bonds", job.parent / "prices" / "start.csv", "--market", "it")
    process = start(cli.db, "export", "quotes", "--format", "table")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)
