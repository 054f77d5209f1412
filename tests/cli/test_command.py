import gzip
import io
import json
import random
import resource
import subprocess
import sys
import textwrap
import threading
from functools import partial

import pytest

from sdp_spark import Progress
from sdp_spark.cli.main import main
from sdp_spark.reports.progress import progress_display


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main(["discover", *map(str, arguments)]), *capsys.readouterr()

    return run


def test_only_the_result_goes_to_standard_output(run, figure_1):
    code, out, err = run(figure_1, "-k", 1, "--format", "csv")
    assert (code, out.splitlines()[1:]) == (0, ["1,FlightNo,Origin,3,2,true"])
    assert "done" in err
    assert "threshold 3" in err
    assert "\r" not in err


def test_quiet_prints_no_progress(run, figure_1):
    code, out, err = run(figure_1, "--quiet")
    assert (code, err) == (0, "")
    assert "FlightNo -> Origin" in out


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        ("--all", 6),
        ("--all --min-redundancy 0", 9),
        ("--min-redundancy 60%", 6),
        ("--min-redundancy 60.5%", 0),
        ("--rhs Dest --rhs Origin", 4),
        ("--column Dest --column Origin", 2),
        ("--exclude Dest", 2),
        ("--max-lhs 0", 0),
        ("--strategy fdr -k 4", 4),
        ("--null OSL --null LIS --rank-constants", 3),
        ("--no-header --rhs _c1", 2),
        ("--no-header --skip-lines 1 --no-quotes --trim --ignore-case --flatten", 6),
        ("--null OSL --nulls distinct", 4),
        ("--delimiter tab", 0),
    ],
)
def test_flags_reach_the_search(run, figure_1, flags, count):
    code, out, _ = run(figure_1, "--format", "json", *flags.split())
    assert (code, len(json.loads(out)["fds"])) == (0, count)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-k 0", "k must be"),
        ("-k 3 --all", "not allowed with"),
        ("--rhs dset", "Did you mean 'Dest'?"),
        ("--min-redundancy 0.5", "25%"),
        ("--format xml", "invalid choice"),
        ("-o /no/such/folder/out.json", "no local folder"),
    ],
)
def test_bad_arguments_exit_2_with_one_line(run, figure_1, flags, message):
    code, out, err = run(figure_1, "--quiet", *flags.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(("command", "is_offered"), [("audit", True), ("schema", False)])
def test_the_help_offers_where_and_query_only_for_one_table(command, is_offered, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command, "--help"])
    shown = capsys.readouterr().out
    offered = [flag in shown for flag in ("--table NAME", "--where SQL", "--query SQL")]
    assert offered == [True, is_offered, is_offered]


def test_a_missing_file_suggests_its_neighbour(run, figure_1):
    code, _, err = run(figure_1.with_name("flihgts.csv"))
    assert code == 2
    assert f"Did you mean {figure_1}?" in err


def test_the_output_file_takes_its_format_from_its_name(run, figure_1, tmp_path):
    assert run(figure_1, "-o", tmp_path / "out.json")[:2] == (0, "")
    assert json.loads((tmp_path / "out.json").read_text())["rows"] == 5


@pytest.mark.parametrize("command", ["discover", "audit", "schema", "check --key Dest"])
def test_each_output_is_written_in_its_own_format(command, figure_1, tmp_path, capsys):
    page, saved = tmp_path / "out.html", tmp_path / "out.json"
    flags = f"--format markdown -o {page} -o - -o {saved}"
    assert main([*command.split(), str(figure_1), *flags.split()]) < 2
    assert page.read_text().lower().startswith("<!doctype html>")
    assert json.loads(saved.read_text())["format_version"]
    assert capsys.readouterr().out.startswith("#")


def test_an_output_that_fails_does_not_cost_the_others(run, figure_1, tmp_path):
    code, out, err = run(figure_1, "-o", "/dev/full", "-o", tmp_path / "out.json")
    assert (code, "FlightNo -> Origin" in out, "/dev/full could not" in err) == (2, True, True)
    assert json.loads((tmp_path / "out.json").read_text())["rows"] == 5


def test_a_write_through_a_link_is_all_or_nothing(run, figure_1, tmp_path):
    link, old = tmp_path / "latest.json", tmp_path / "runs" / "old.json"
    link.symlink_to("runs/old.json")
    assert "no local folder" in run(figure_1, "-o", link)[2]
    old.parent.mkdir()
    old.write_text("earlier")
    command = [sys.executable, "-m", "sdp_spark", "discover", figure_1, "-o", link]
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100, 100))
    done = subprocess.run(command, preexec_fn=limit, capture_output=True, check=False)
    assert (done.returncode, old.read_text(), list(old.parent.iterdir())) == (2, "earlier", [old])
    assert run(figure_1, "-o", link)[0] == 0
    assert (link.is_symlink(), json.loads(old.read_text())["rows"]) == (True, 5)


def test_a_link_to_a_descriptor_is_written_in_place(run, figure_1, tmp_path):
    with open(tmp_path / "log", "w+") as log:
        (tmp_path / "out.json").symlink_to(f"/dev/fd/{log.fileno()}")
        assert run(figure_1, "-o", tmp_path / "out.json")[0] == 0
        assert json.load(log)["rows"] == 5


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
@pytest.mark.parametrize(("fd", "code"), [("zip -> city", 0), ("city -> zip", 1)])
def test_a_signal_after_the_verdict_does_not_change_it(name, fd, code):
    script = f"""
        import atexit, signal
        from sdp_spark.cli import main

        main.stop_own_session = lambda: signal.raise_signal(signal.{name})
        atexit.register(signal.raise_signal, signal.SIGTERM)
        main.run_command(arguments=["check", "conf/example/orders.csv", "--fd", "{fd}", "-q"])
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (code, "")


def test_the_table_is_never_overwritten(run, figure_1):
    before = figure_1.read_text()
    assert run(figure_1, "-o", figure_1)[0] == 2
    assert figure_1.read_text() == before


@pytest.mark.parametrize(("name", "mark"), [("table", "INCOMPLETE"), ("json", '"complete": false')])
def test_the_time_limit_exits_3_and_writes_a_marked_result(run, figure_1, name, mark):
    code, out, err = run(figure_1, "--time-limit", "1e-9", "--format", name)
    assert code == 3
    assert mark in out
    assert "time limit" in out + err


def test_a_terminal_gets_one_line_that_is_wiped_at_the_end(monkeypatch):
    drawn = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def flush(self):
            if "validating  batch 3  threshold 1,200" in self.getvalue():
                drawn.set()

    monkeypatch.setenv("TERM", "xterm")
    with progress_display(terminal := Terminal()) as show:
        show(Progress("validating", 1.0, 3, 1200, 10))
        assert drawn.wait(60)
    assert "\n" not in terminal.getvalue()
    assert terminal.getvalue().endswith("\r\x1b[K")


def test_without_java_one_line_says_how_to_get_it(figure_1, tmp_path):
    command = [sys.executable, "-m", "sdp_spark", "discover", figure_1, "--engine", "spark", "-q"]
    done = subprocess.run(
        command, env={"PATH": str(tmp_path)}, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr.count("\n")) == (4, 1)
    assert "Java 17" in done.stderr
    assert "apt install" in done.stderr


def test_a_long_search_gets_advice_once(run, tmp_path):
    rng = random.Random(0)
    rows = [",".join(rng.choices("xyz", k=40)) for _ in range(3000)]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    code, out, err = run(tmp_path / "t.csv", "--no-header", "--time-limit", 3)
    assert (code, err.count("ends it here, and --max-lhs narrows it")) == (3, 1)
    assert "A missing FD has a redundancy of at most" in " ".join(out.split())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input_is_a_source(figure_1, pack):
    command = [sys.executable, "-m", "sdp_spark", "discover", "-", "-q"]
    done = subprocess.run(
        command, input=pack(figure_1.read_bytes()), capture_output=True, check=True
    )
    assert b"FlightNo -> Origin" in done.stdout


def test_the_result_goes_to_any_uri_that_spark_can_write(run, figure_1, remote, tmp_path):
    target = tmp_path / "results" / "out.json"
    assert run(figure_1, "-q", "-o", remote(target)) == (0, "", "")
    (written,) = target.glob("part-*") if target.is_dir() else [target]  # a folder over Connect
    assert json.loads(written.read_text())["rows"] == 5
    code, _, err = run(figure_1, "-o", "nosuchscheme://bucket/out.json")
    assert code == 2
    assert "be written" in err


def test_a_jvm_that_ends_during_a_call_logs_no_traceback():
    script = """
        import logging, socket, threading
        from py4j.java_gateway import GatewayClient, GatewayParameters
        from sdp_spark.cli.main import main

        main(["discover", "conf/example/orders.csv", "-q"])
        server = socket.create_server(("127.0.0.1", 0))
        threading.Thread(target=lambda: server.accept()[0].recv(99), daemon=True).start()
        client = GatewayClient(gateway_parameters=GatewayParameters(port=server.getsockname()[1]))
        client.send_command("call", retry=False)
        logging.error("still told")
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == "ERROR:root:still told\n"
