"""Commands that need no running daemon, and how bad input is refused."""

import csv
import os
import socket
import sqlite3
from contextlib import closing

import pytest

from ramand.daemon.cli.output import with_error
from support.daemon import Lab, free_address, ramand, refusal, strict_json, write_runs


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("query"))
    for sample in ("first", "=cmd|calc"):
        lab.replaying(runs=3, acquisition={"sample": sample})
        ramand("run", lab.config)
    return lab.database


def found(database, *options):
    rows = strict_json(ramand("query", database, "--json", *options).stdout)
    return [(row["seq"], round(row["position"], -1)) for row in rows]


def test_query_filters(database):
    rows = strict_json(ramand("query", database, "--json").stdout)
    assert len(rows) == 12
    assert found(database, "--sample", "first", "--track", 2) == [(1, 1000), (2, 1000), (3, 1000)]
    assert found(database, "--since", rows[6]["time"], "--max-position", 700) == [
        (4, 600),
        (5, 600),
        (6, 600),
    ]
    assert found(database, "--until", "2001-01-01") == []
    assert found(database, "--sample", "' OR 1=1 --") == []


def test_query_as_table_and_as_csv_that_a_spreadsheet_does_not_run(database):
    assert "±" in ramand("query", database).stdout.splitlines()[1]
    rows = list(csv.DictReader(ramand("query", database, "--csv").stdout.splitlines()))
    assert {row["sample"] for row in rows} == {"first", "'=cmd|calc"}
    assert float(rows[0]["position"]) == pytest.approx(600, abs=0.5)


def test_query_refuses_what_is_not_its_database_and_leaves_it_alone(tmp_path):
    assert "no database" in refusal("query", tmp_path / "typo.db")
    (tmp_path / "notes.txt").write_text("not a database, " * 100)
    assert "not a database" in refusal("query", tmp_path / "notes.txt")
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE t (a)")
    assert "not a ramand database" in refusal("query", tmp_path / "other.db")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", "other.db"]


def test_fit_prints_each_frames_peaks(tmp_path):
    write_runs(tmp_path / "runs.tsv", 2)
    fits = strict_json(ramand("fit", tmp_path / "runs.tsv", "--json").stdout)
    assert [[round(peak["position"]) for peak in fit["peaks"]] for fit in fits] == [[600, 1000]] * 2
    assert "missing.txt" in refusal("fit", tmp_path / "missing.txt")


def test_init_writes_a_config_that_runs_and_never_overwrites(lab):
    ramand("init", lab.config)
    assert "exists" in refusal("init", lab.config)
    text = lab.config.read_text("utf-8").replace("# port = 8570", "port = 0")
    lab.config.write_text(f'{text}events = "{lab.events}"\ncontrol = "{lab.control}"\n', encoding="utf-8")
    ramand("run", lab.config, "--spectra", 1)
    assert lab.column("SELECT runs FROM spectrum_results") == [5]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"acquisition": {"avarage": 5}}, "did you mean 'acquisition.average'"),
        ({"replay": {"files": ["absent.tsv"]}}, "absent.tsv"),
        ({"storage": {"url": "no/such/folder.db"}}, "folder.db"),
        ({"publish": {"events": "tcp://0.0.0.0:5570"}}, "publish.insecure"),
        ({"publish": {"control": "5571"}}, "not an address"),
        ({"cleaning": {"plasma": "argon-ion"}}, "instrument.laser_nm"),
        ({"calibration": {"wavelength_nm": [1e-6, 0.05, 516]}}, "constant term first"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_stored(lab, tables, cause):
    lab.replaying(**tables)
    assert cause in refusal("run", lab.config)
    assert not lab.database.exists()


def test_a_missing_device_is_refused(lab):
    lab.configure(instrument={"driver": "ocean", "simulate": True, "serial": "NOT-ATTACHED"})
    assert "NOT-ATTACHED" in refusal("run", lab.config)


def test_a_busy_port_is_refused(lab):
    lab.replaying()
    with socket.create_server(("127.0.0.1", int(lab.control.rpartition(":")[2]))):
        assert "publish.control" in refusal("run", lab.config)


def test_misuse_and_an_absent_daemon_are_one_line():
    assert "--help" in refusal("run")
    assert "2026-01-31" in refusal("query", "results.db", "--since", "yesterday")
    assert "no daemon answered" in refusal("status", "--control", free_address(), "--timeout", 0.2)


def test_light_commands_import_neither_numba_nor_matplotlib(database):
    nobody = ("--control", free_address(), "--timeout", 0.1)
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    for arguments in (["--help"], ["query", database], ["status", *nobody], ["watch", *nobody]):
        imports = ramand(*arguments, check=False, env=environment).stderr
        assert "ramand.daemon.client" in imports
        assert "numba" not in imports
        assert "matplotlib" not in imports


def test_a_plain_fit_imports_no_library_that_it_does_not_use(tmp_path):
    file = tmp_path / "band.txt"
    file.write_text("".join(f"{x} {x * x % 7 + 9000 / (25 + (x - 100) ** 2)}\n" for x in range(200)))
    done = ramand("fit", file, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "voigt" in done.stdout
    assert "scipy.ndimage" in done.stderr
    for library in ("scipy.signal", "scipy.optimize", "scipy.stats", "sqlalchemy", "matplotlib"):
        assert library not in done.stderr


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(520.7123, 0.0234, "520.712 ± 0.023"), (51234.0, 312.0, "51230 ± 310"), (4.1, None, "4.1 ± ?")],
)
def test_values_are_rounded_to_their_error(value, error, text):
    assert with_error(value, error) == text


def test_fit_compares_profiles_and_puts_the_true_one_before_the_gaussian(tmp_path):
    write_runs(tmp_path / "runs.tsv", 1)
    table = ramand("fit", tmp_path / "runs.tsv", "--compare-profiles", "--range", 950, 1050, "--csv").stdout
    rows = list(csv.DictReader(table.splitlines()))
    assert [row["profile"] for row in rows][2:] == ["gaussian"]
    assert float(rows[0]["fwhm"]) == pytest.approx(8, rel=0.05)
    assert float(rows[2]["rmse"]) > 1.5 * float(rows[0]["rmse"])
