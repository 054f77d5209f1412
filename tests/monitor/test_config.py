import ast
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from sdp_spark.cli.arguments import build_parser

CONF = Path(__file__).parents[2] / "conf"


@pytest.mark.parametrize(
    ("above", "source", "message"),
    [
        ("", "k = 0", "sources[1].k: k must be"),
        (
            "",
            "timelimit = 5",
            "sources[1].timelimit: There is no such key here. Did you mean time_limit?",
        ),
        ("", 'must_hold = ["zip"]', "sources[1].must_hold: 'zip' is not an FD"),
        ("", 'must_hold = ["a -> b"]\nexclude = ["a"]', "sources[1]: must_hold names 'a'"),
        ("", 'must_be_unique = ["a -> b"]', "sources[1].must_be_unique: 'a -> b' is not a key"),
        ("", 'must_be_unique = "a"\nexclude = ["a"]', "sources[1]: must_be_unique names 'a'"),
        ("", 'must_hold = "a -> b"\naccept = "a->b"', "a -> b is in both must_hold and accept"),
        ("", 'against = "none.json"', "none.json cannot be read"),
        ("", 'against = "orders.csv"', "orders.csv is not a profile or an audit"),
        ("", "against = 5", "sources[1].against: It takes a string"),
        ("", 'table = "t"', "sources[1]: Give a path, a table or a query"),
        ("", 'fail_on = ["broke"]', "sources[1].fail_on: Each must be one of"),
        ("", "columns = 5", "sources[1].columns: "),
        ('[defaults]\nmax_error = "a lot"', "", "defaults.max_error: 'a lot' is neither"),
        ('[defaults]\nengine = "duck"', "", "defaults.engine: engine must be"),
        ('[defaults]\npath = "x"', "", "defaults.path: There is no such key"),
        ('[history]\npath = "a"\ntable = "b"', "", "history: Give path or table"),
        ('[history]\nkeep_values = "yes"', "", "history.keep_values: It takes true or false"),
        ('history = "a"', "", "history: It takes a section"),
        ("[source]", "", "Did you mean sources?"),
        ('[[sources]]\nquery = "SELECT 1"', "", "sources[1]: A query needs a name"),
        ('[[sources]]\nname = "orders"\ntable = "t"', "", "sources[2].name: Two sources"),
        ('[[sources]]\nurl = "jdbc:x://h?password=1"', "", "sources[1].url: A password"),
        ("k = ", "", "line 1"),
        ("", "k =\xa05", "(at line 5, column 4). The line has a no-break"),
        ("", "must_hold = [\u201ca -> b\u201d]", "curly quotes"),
        ("", r'against = "C:\Users\audit.json"', "Use single quotes"),
        ("", r'against = "data\new.json"', r"against: 'data\new.json' has a control character"),
        ("", "trim = True", "Write true or false"),
        ("```toml", "", "Remove the Markdown fence"),
        ("", "max_error = inf", "Write rows as 1000"),
    ],
)
def test_a_mistake_is_named_by_its_key_before_anything_runs(shop, above, source, message):
    shop.configure(source, above)
    code, out, err = shop.command("monitor")
    assert (code, out) == (2, "")
    assert message in err
    assert not shop.history.exists()


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_any_line_ends_are_read_and_another_encoding_is_named(shop, ending):
    text = shop.config.read_text().replace("\n", ending)
    shop.config.write_bytes(text.encode("utf-8-sig"))
    assert shop.night() == (0, "ok", {})
    shop.config.write_bytes(text.encode("utf-16"))
    assert "Save it as UTF-8" in shop.command("monitor")[2]


def test_the_example_runs_as_it_is(shop):
    shutil.copytree(CONF, shop.folder / "conf", ignore=shutil.ignore_patterns("history"))
    shop.config = shop.folder / "conf" / "monitor.toml"
    assert shop.night() == shop.night() == (0, "ok", {})
    assert any(fd["required"] for fd in shop.runs[1]["fds"])
    lines = shop.folder / "conf" / "example" / "order_lines.csv"
    rows = lines.read_text().splitlines(keepends=True)
    lines.write_text("".join(rows + rows[-10:]))
    assert (shop.night()[0], shop.runs[0]["incidents"][0]["kind"]) == (1, "duplicates")


def test_the_schedulers_pass_arguments_that_the_command_takes():
    job = yaml.safe_load((CONF / "databricks.yml").read_text())["resources"]["jobs"]["fd_monitor"]
    cron = (CONF / "crontab").read_text().partition("bin/sdp-spark ")[2].partition("||")[0]
    dag = ast.walk(ast.parse((CONF / "airflow_dag.py").read_text()))
    (listed,) = (node.value for node in dag if getattr(node, "arg", "") == "application_args")
    for arguments in (
        job["tasks"][0]["python_wheel_task"]["parameters"],
        shlex.split(cron),
        ["monitor", *eval(ast.unparse(listed), {"HOME": ""})],
    ):
        assert build_parser("auto").parse_args(arguments).config.endswith("conf/monitor.toml")
