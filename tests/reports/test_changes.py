"""The differences from a baseline, as a summary shows them."""

from droopcheck.reports.verdicts import change_summary


def changes(kind, detail, count):
    return [{"solver": "mine", "case": f"case-{n}", "change": kind, "detail": detail} for n in range(count)]


def test_the_new_cases_of_an_upgrade_share_one_row():
    run = {"changes": changes("not comparable", "not in the baseline", 48)}
    assert change_summary(run) == [["mine", "48 cases", "not comparable", "not in the baseline; see changes.csv"]]


def test_every_regression_keeps_its_own_row():
    run = {"changes": changes("newly failing", "pass, now fail", 20) + changes("not comparable", "changed", 2)}
    assert len(change_summary(run)) == 22
