"""Keys, and a saved audit, night after night."""

import json

import pytest

import sdp_spark

DIRTY = [(at % 10, "typo" if at == 5 else f"city{at % 10 // 2}", "NO", at) for at in range(200)]
ONLY_CHECKS = "max_lhs = 0\n"
AGAINST = ONLY_CHECKS + 'against = "audit.json"\n'


@pytest.fixture
def audited(shop):
    """One row breaks `zip -> city`, and one is there twice."""
    shop.rows = [*DIRTY, DIRTY[0]]
    shop.write(shop.rows)
    audit = json.loads(sdp_spark.audit(shop.folder / "orders.csv", ignore_case=True).to_json())
    audit["keys"] = [{"columns": ["id"], "duplicates": 1}]
    audit["rules"] = [rule for rule in audit["rules"] if rule["rhs"] == "city"]
    (shop.folder / "audit.json").write_text(json.dumps(audit))
    shop.configure(AGAINST)
    return shop


def told(shop, *flags, command="monitor"):
    return " ".join(shop.command(command, *flags)[1].split())


def test_a_key_breaks_and_is_repaired(shop):
    shop.configure(ONLY_CHECKS + 'must_be_unique = ["id, zip"]')
    assert shop.night() == shop.night() == (0, "ok", {})
    shop.write([*shop.rows, shop.rows[0]])
    story = "Held for 2 runs and broke today, in 1 group; 1 duplicate. zip = '1', id = '0': 2 rows"
    assert f"unique (zip, id) {story}" in told(shop)
    shop.write([])
    assert shop.night() == (2, "empty", {})
    shop.write([*shop.rows, shop.rows[0]])
    assert shop.night() == (1, "broken", {"zip, id": "broken"})
    assert shop.runs[0]["keys"][0]["broken_runs"] == 2
    shop.write(shop.rows)
    assert shop.night() == (0, "ok", {"zip, id": "repaired"})
    lines = shop.command("history", "--key", "id,zip")[1].splitlines()
    states = ["held", "held", "BROKEN", "not", "BROKEN", "repaired"]
    assert [line.split()[4] for line in lines[-6:]] == states
    assert "Rows Keys FDs Broken" in told(shop, command="history")
    assert "never seen the key id." in shop.command("history", "--key", "id")[2]


def test_a_key_heeds_max_error_and_fails_the_source_if_its_column_is_gone(shop):
    shop.configure('must_be_unique = "id"\nmax_error = 1')
    shop.write([*shop.rows, shop.rows[0]])
    assert shop.night() == (0, "ok", {"id": "tolerated"})
    shop.write(shop.rows, header="zip,city,country,number")
    assert shop.night() == (2, "failed", {})


def test_an_fd_that_only_duplicates_made_is_no_alarm_later(shop):
    shop.configure('must_be_unique = ["id"]')
    shop.night()
    shop.write([*shop.rows, shop.rows[0]])
    assert shop.night()[2]["id -> zip"] == "new"
    shop.write([*shop.rows, (2, "city1", "NO", 0)])
    assert shop.night()[2]["id -> zip"] == "lapsed"


def test_a_dirty_table_is_quiet_until_it_gets_worse(audited):
    shop = audited
    assert shop.night() == shop.night() == (0, "ok", {})
    shop.write([*shop.rows, (0, "CITY0", "NO", 200)])
    assert shop.night() == (0, "ok", {})
    shop.write([*shop.rows, (0, "typo", "NO", 1)])
    out = told(shop)
    assert "unique (id) Held for 3 runs and broke today, in 2 groups; 2 duplicates, 1 allo" in out
    assert "zip -> city Held for 3 runs and broke today, in 2 groups; 2 rows to fix, 1 allo" in out
    assert shop.night("--accept", "zip -> city")[:2] == (1, "broken")
    shop.write(shop.rows)
    assert told(shop).count("Repaired: it is no worse than in the audit.") == 2
    assert told(shop, "--fd", "zip -> city", command="history").endswith("repaired 10 1 1")
    shop.configure(ONLY_CHECKS + "ignore_case = true")
    assert shop.night() == (0, "ok", {})
    assert shop.runs[0]["fds"] == shop.runs[0]["keys"] == []


def test_max_error_and_accept_loosen_an_audit_and_must_hold_tightens_it(audited):
    shop = audited
    shop.configure(AGAINST + 'must_hold = ["zip -> city"]')
    assert shop.night() == (1, "broken", {"zip -> city": "broken"})
    shop.write([*shop.rows, (0, "typo", "NO", 1)])
    shop.configure(AGAINST + "max_error = 1")
    assert shop.night() == (0, "ok", {"zip -> city": "tolerated", "id": "tolerated"})
    shop.configure(AGAINST + "max_error = 1\nmax_duplicates = 0")
    strict = (1, "broken", {"zip -> city": "tolerated", "id": "broken"})
    assert shop.night() == shop.night() == strict
    shop.configure(AGAINST + 'accept = ["zip -> city"]')
    assert shop.night() == (1, "broken", {"id": "broken"})


def test_the_audit_is_not_overwritten_and_its_flaws_are_told(audited):
    shop, saved = audited, audited.folder / "audit.json"
    assert shop.command("monitor", "-o", saved)[0] == 2
    saved.write_text(json.dumps({**json.loads(saved.read_text()), "complete": False}))
    assert "The audit is incomplete" in told(shop)
    shop.configure(AGAINST + 'exclude = ["id"]')
    assert "against names 'id', which is not profiled" in shop.command("monitor")[2]


def test_a_margin_may_be_larger_than_any_table(shop):
    shop.configure(f'must_be_unique = "zip"\nmax_error = {10**30}')
    assert shop.night() == shop.night() == (0, "ok", {"zip": "tolerated"})


def test_blank_left_sides_are_no_alarm_and_a_column_gone_null_is_one(audited):
    shop = audited
    shop.configure(AGAINST + "examples = 0")
    shop.write([*shop.rows, *(("N/A", f"city{at}", "NO", 500 + at) for at in range(9))])
    assert shop.night() == shop.night() == (0, "ok", {})
    shop.write([(row[0], "", *row[2:]) for row in shop.rows])
    assert shop.night()[:2] == shop.night()[:2] == (1, "broken")
    assert "city is NULL in every row." in told(shop)
    shop.write(shop.rows)
    assert shop.night() == (0, "ok", {})


def test_an_audit_that_ran_out_of_time_and_lists_nothing_is_refused(shop):
    audit = sdp_spark.audit(shop.folder / "orders.csv", time_limit=1e-9)
    (shop.folder / "audit.json").write_text(audit.to_json())
    shop.configure(AGAINST)
    assert shop.night() == (2, "failed", {})
    assert "is incomplete and lists nothing" in told(shop)


def test_a_profile_can_stand_in_for_an_audit(shop):
    profile = sdp_spark.discover(shop.folder / "orders.csv")
    (shop.folder / "audit.json").write_text(profile.to_json())
    shop.configure(AGAINST)
    shop.corrupt()
    assert shop.night() == (1, "broken", {"zip -> city": "broken"})


def test_fds_that_are_within_chance_are_watched_and_stored_like_any_other(shop):
    shop.write([(1, 1, 1, 1), (1, 2, 2, 2), (2, 1, 2, 3), (2, 2, 1, 4), (1, 1, 1, 5), (1, 2, 2, 6)])
    profile = sdp_spark.discover(shop.folder / "orders.csv")
    assert profile.accidents
    assert shop.night() == shop.night() == (0, "ok", {})
    stored = json.loads(shop.command("history", "--format", "json")[1])["runs"][-1]
    assert len(stored["fds"]) == len(profile.fds)
