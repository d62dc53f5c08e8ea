from rbmcheck import papers
from rbmcheck.render._exhibits import Figure, Table
from rbmcheck.render._style import styled


def test_the_exhibits_show_what_their_captions_say():
    exhibits = papers.section("blanchet-murthy", quick=True, seed=1).exhibits
    rows = {item.name: item.rows() for item in exhibits if isinstance(item, Table)}
    assert all(
        abs(row["ours"] - row["true"]) < 5.5 * row["our s.e."] for row in rows["tandem-moments"]
    )
    assert [row["holds"] for row in rows["lipschitz"]] == [False, True]
    assert all(row["finished"] >= 0.99 for row in rows["running-time-summary"])
    cells = {
        (row["network"], row["tolerance"]): row["mean cells"]
        for row in rows["cost-tolerance-table"]
    }
    assert cells["2 stations", 1e-3] < cells["2 stations", 1e-9] < 9 * cells["2 stations", 1e-3]
    for figure in (item for item in exhibits if isinstance(item, Figure)):
        assert all(axes.get_ylabel() for axes in styled(figure.draw, figure.size).axes)
