"""Night after night."""

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

FINE = (0, "ok", {})
BROKEN = (1, "broken", {"zip -> city": "broken"})


@pytest.fixture
def shop(shop):
    """After its first night. Only FDs that determine the city are ranked."""
    shop.configure(above='[defaults]\nrhs = ["city"]')
    assert shop.night() == FINE
    return shop


def test_a_broken_fd_stays_broken_until_it_holds_again(shop):
    assert shop.night() == FINE
    shop.corrupt()
    code, out, _ = shop.command("monitor")
    assert code == 1
    assert "Held for 2 runs and broke today, in 1 group; 1 row to fix." in out
    assert "zip = '1': 'city0' in 3 rows, 'secret' in 1 row" in out
    assert shop.night() == BROKEN
    assert "Broken for 3 runs now" in shop.command("monitor", "--format", "markdown")[1]
    shop.write(shop.rows)
    assert shop.night() == (0, "ok", {"zip -> city": "repaired"})
    assert shop.night() == FINE


def test_an_accepted_fd_is_no_longer_watched(shop):
    shop.corrupt()
    assert shop.night() == BROKEN
    assert shop.night("--accept", "zip -> city") == (0, "ok", {"zip -> city": "accepted"})
    assert shop.night() == FINE


def test_a_little_dirt_is_tolerated_and_still_watched(shop):
    shop.configure('rhs = ["city"]\nmax_error = "10%"')
    shop.corrupt()
    assert shop.night() == (0, "ok", {"zip -> city": "tolerated"})
    shop.write([*shop.rows, (1, "x", "NO", 98), (2, "x", "NO", 99)])
    assert shop.night() == BROKEN


def test_an_fd_that_must_hold_is_checked_though_it_never_ranks(shop):
    shop.configure('rhs = ["city"]\nmust_hold = ["id -> zip", "city -> zip"]')
    assert shop.night("--accept", "city -> zip") == (1, "broken", {"city -> zip": "broken"})
    shop.configure('rhs = ["city"]')
    assert shop.night() == FINE


def test_leaving_the_top_k_is_told_from_ceasing_to_be_minimal(shop):
    shop.configure('k = 1\nrhs = ["c"]')
    cells = [(a, b, at) for a in range(3) for b in range(3) for at in range(4)]
    shop.write([(a, b, (a + b) % 3, at) for a, b, at in cells], "a,b,c,d")
    assert shop.night("--new-baseline")[0] == 0
    shop.write([(a, b, (a + b) % 3, (a + b) % 3) for a, b, _ in cells], "a,b,c,d")
    assert shop.night() == (0, "ok", {"a, b -> c": "left_top_k", "d -> c": "new"})
    shop.write([(a, b, 0, at) for a, b, at in cells], "a,b,c,d")
    assert shop.night() == (0, "ok", {"d -> c": "no_longer_minimal", "c": "became_constant"})


def test_changes_to_columns_fail_only_on_request(shop):
    shop.configure('exclude = ["id"]')
    shop.night("--new-baseline")
    shop.write([(row[0], row[3] % 5, 1) for row in shop.rows], "zip,country,extra")
    assert shop.night() == (
        0,
        "ok",
        {
            "zip -> city": "column_dropped",
            "city": "column_dropped",
            "country": "stopped_being_constant",
            "extra": "column_added",
        },
    )
    shop.configure('exclude = ["id"]\nfail_on = ["column_retyped"]')
    typed = pyarrow.csv.read_csv(shop.folder / "orders.csv")
    pq.write_table(typed, shop.folder / "orders.csv")
    assert shop.night() == (1, "broken", dict.fromkeys(typed.column_names, "column_retyped"))


@pytest.mark.parametrize(
    ("trouble", "code", "status"),
    [
        ("empty", 2, "empty"),
        ("k = 3", 2, "options_changed"),
        ("time_limit = 1e-9", 3, "incomplete"),
        ("gone", 2, "failed"),
    ],
)
def test_a_doubtful_run_is_not_fine_and_does_not_become_the_baseline(shop, trouble, code, status):
    first = shop.runs[0]["run_id"]
    if trouble == "empty":
        shop.write([])
    elif trouble == "gone":
        (shop.folder / "orders.csv").unlink()
    else:
        shop.configure(f'rhs = ["city"]\n{trouble}')
    assert shop.night() == shop.night() == (code, status, {})
    shop.configure('rhs = ["city"]')
    shop.corrupt()
    assert shop.night() == BROKEN
    assert shop.runs[0]["baseline_run_id"] == first


def test_a_break_shows_even_in_a_doubtful_run_and_an_empty_table_repairs_nothing(shop):
    shop.corrupt()
    shop.configure('rhs = ["city"]\ntime_limit = 1e-9')
    assert shop.night() == BROKEN
    shop.configure('rhs = ["city"]')
    shop.write([])
    assert shop.night() == (2, "empty", {})
    shop.corrupt()
    assert shop.night() == BROKEN
    assert shop.runs[0]["fds"][0]["broken_runs"] == 2


def test_one_failing_source_does_not_stop_the_others(shop):
    shop.configure('rhs = ["city"]', above='[[sources]]\npath = "nothing.csv"')
    shop.corrupt()
    code, out, _ = shop.command("monitor")
    assert code == 2
    assert "no such file" in " ".join(out.split())
    assert "broke today" in out
    assert shop.night("--only", "orders") == BROKEN


def test_an_fd_that_only_the_dirt_made_does_not_fail_the_repair(shop):
    clean = [(1, "a", "NO"), (1, "a", "NO"), (2, "a", "NO"), (3, "b", "FR"), (3, "b", "FR")]
    shop.configure()
    shop.write(clean, "zip,city,country")
    shop.night("--new-baseline")
    shop.write([(1, "a", "SE"), clean[1], (2, "typo", "NO"), *clean[3:]], "zip,city,country")
    assert shop.night()[2]["city -> zip"] == "new"
    shop.write(clean, "zip,city,country")
    code, _, changes = shop.night()
    assert (code, changes["city -> zip"], changes["zip -> country"]) == (0, "lapsed", "repaired")


@pytest.mark.parametrize("gap", ["column", "rows"])
def test_a_broken_fd_is_remembered_across_a_gap(shop, gap):
    shop.corrupt()
    assert shop.night() == BROKEN
    if gap == "column":
        shop.write([row[1:] for row in shop.rows], "city,country,id")
    else:
        shop.write([])
    assert shop.night("--new-baseline")[0] == 0
    shop.corrupt()
    assert shop.night()[2]["zip -> city"] == "broken"


@pytest.mark.parametrize(
    ("nulls", "column", "value"),
    [("equal", 1, ""), ("equal", 1, "x"), ("distinct", 0, ""), ("equal", 0, None)],
)
def test_an_fd_is_remembered_while_a_column_is_empty_or_missing(shop, nulls, column, value):
    shop.configure(f'rhs = ["city"]\nnulls = "{nulls}"')
    shop.night("--new-baseline")
    rows = [(*row[:column], value, *row[column + 1 :]) for row in shop.rows]
    for night in range(3):
        if value is None:
            shop.write([row[1:] for row in rows], "city,country,id")
        else:
            shop.write(rows)
        found = shop.night()
        assert found == FINE if night else found[0] == 0
    assert (shop.night(), shop.runs[0]["unchanged"]) == (FINE, True)
    shop.corrupt()
    code, _, changes = shop.night()
    assert (code, changes["zip -> city"]) == (1, "broken")


def test_a_failed_retry_keeps_the_baseline_and_a_shrunken_table_is_doubted(shop):
    first = shop.runs[0]["run_id"]
    (shop.folder / "orders.csv").unlink()
    assert shop.night("--run-id", first)[1] == "failed"
    shop.write(shop.rows[:1])
    assert shop.night()[:2] == (2, "empty")
    shop.corrupt()
    assert shop.night("--run-id", first) == shop.night() == BROKEN


def test_mistakes_on_the_command_line_lose_nothing_and_are_told(shop):
    assert shop.command("monitor", "-o", shop.folder / "orders.csv")[0] == 2
    assert "was not accepted" in shop.command("monitor", "--accept", "nope -> city")[2]
    shop.configure('exclude = ["City"]')
    assert shop.night()[:2] == (2, "failed")
