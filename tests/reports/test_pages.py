import re

import numpy as np
import pytest

RUNS = ["optimum", "rule", "memory", "signals", "assets", "history", "dollars", "safety"]
RUNS += ["one_year", "fixed"]
LONG = [pytest.param(name, marks=pytest.mark.slow) for name in ("century", "monthly")]


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


@pytest.mark.parametrize("name", [*RUNS, *LONG, "frontier", "comparison"])
def test_a_page_stands_alone_and_states_its_limits(report, name):
    page = report(name).page
    assert not {"script", "b", "i"} & {tag for tag, _ in page.elements}
    assert all(source.startswith("data:") for source in page.values("src"))
    assert not any("//" in link for link in page.values("href"))
    for words in ("not financial advice", "stays fixed", "afresh each year", "Assumptions"):
        assert words in page.text
    assert not re.search(r"\b(nan|inf)\b|None(?!\.)", page.text)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_links_to_the_files_it_wrote_and_no_others(report, name):
    run = report(name)
    linked = {link for link in run.page.values("href") if link.endswith(".csv")}
    assert linked == {path.name for path in run.folder.glob("*.csv")}
    assert ("plan.csv" in linked) == (name not in ("memory", "signals"))


def test_the_page_leads_with_what_to_do_now(report):
    run = report("rule")
    assert "Spend 200.0 this year, and hold 40% stocks, 60% bonds" in run.page.text[:200]
    assert f"spends {run.score.mean_withdrawal:.1f} a year on average" in run.page.text
    assert "The 4% rule spends 40.0 a year" in run.page.text


@pytest.mark.parametrize(
    ("name", "pictures", "words"),
    [
        ("rule", 10, "Where it loses value"),
        ("optimum", 6, "This plan is the optimum itself"),
        ("memory", 4, "has memory, so no table"),
        ("signals", 8, "held at their means"),
        ("history", 8, "4 historical cohorts"),
        ("dollars", 7, "Income of 24,000 a year from year 0 on. An expense of 30,000 in year 2."),
        ("safety", 6, "any wealth"),
        ("fixed", 7, "Spending is fixed at 150.0 a year"),
    ],
)
def test_a_page_shows_what_applies(report, name, pictures, words):
    page = report(name).page
    assert len(page.values("src")) == pictures
    assert words in page.text


@pytest.mark.parametrize("name", ["assets", "history"])
def test_a_baseline_is_not_called_the_optimum(report, name):
    assert "optimum" not in report(name).page.text


def test_names_stay_text(report):
    run = report("assets")
    assert "The mix is 20% <b>x</b>, 20% =1+1, 20% $a$, 40% bonds." in run.page.text
    assert "A <i>made-up</i> market." in run.page.text
    for name in ("plan.csv", "paths.csv"):
        assert not any(heading.startswith("=") for heading in run.rows(name)[0])
    assert float(run.rows("plan.csv")[0]["weight_=1+1_at_1000"]) == 0.2


def test_paths_reconcile_with_history(report):
    rows = report("history").rows("paths.csv")
    assert [row["path"] for row in rows[::5]] == ["1990", "1991", "1992", "1993"]
    # 850 is left after the minimum, with 60% in stocks that gain 10% and bonds that gain 2%.
    assert float(rows[1]["wealth"]) == pytest.approx(850 * (0.6 * 1.1 + 0.4 * 1.02))


def test_paths_show_spending_and_draw_apart(report):
    rows = report("dollars").rows("paths.csv")
    assert len(rows) == 5 * 13
    flows, draws = column(rows, "cash_flow"), column(rows, "draw")
    assert list(flows[:13]) == [6000] * 8 + [-1500] * 4 + [6000]
    assert draws == pytest.approx(column(rows, "withdrawal") - flows)
    assert column(rows, "wealth_after") == pytest.approx(column(rows, "wealth") - draws)
    assert "signal_trailing stocks" in report("signals").rows("paths.csv")[0]


def test_the_table_reproduces_the_optimums_withdrawals(report):
    run = report("optimum")
    table = run.rows("plan.csv")
    for row in run.rows("paths.csv"):
        date = table[int(row["step"])]
        ends = float(date["minimum_up_to_wealth"]), float(date["maximum_from_wealth"])
        by_hand = np.interp(float(row["wealth"]), ends, (150, 250))
        assert by_hand == pytest.approx(float(row["withdrawal"]), abs=2)


def test_the_frontier_links_to_its_runs(report):
    frontier = report("frontier")
    assert {"kappa_1/report.html", "kappa_inf/report.html"} <= set(frontier.page.values("href"))
    most = report("optimum").score.mean_withdrawal
    assert f"Spend from 150.0 to {most:.1f} a year" in frontier.page.text
    assert "decumulate choose frontier=FOLDER shortfall=X" in frontier.page.text
    assert (frontier.folder / "frontier.png").read_bytes().startswith(b"\x89PNG")


def test_the_comparison_names_the_best_policy_beside_the_reference(report):
    comparison = report("comparison")
    assert "<b>x</b> does best, after the optimum" in comparison.page.text
    assert f"2. <b>x</b> {comparison.score.mean_withdrawal:.1f}" in comparison.page.text
    assert "It binds." in comparison.page.text
