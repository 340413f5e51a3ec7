"""The canvas: the keywords of every plot, legends, numbers at risk, and curves added later."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

from survbase import UnitsWarning, data, survexp, survfit
from survbase._results import PALETTE, Canvas

YEAR = 365.241


@pytest.fixture(scope="module")
def d():
    return data("colrec").iloc[::10].reset_index(drop=True)


@pytest.fixture(scope="module")
def km(d):
    return survfit("Surv(time, stat) ~ sex", d)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colours(ax):
    return [to_hex(line.get_color()).upper() for line in ax.lines]


def reach(line):
    return np.max(line.get_xdata())


def on_the_page(ax, artists):
    ax.figure.canvas.draw()
    page = ax.figure.bbox.padded(1)
    return all(page.count_contains(a.get_window_extent().corners()) == 4 for a in artists)


def test_the_frame_takes_plain_text(km):
    ax = km.plot(xlab="$a^$", ylab="", main="$_$", ylim=(0.2, 0.9), labels=["_a", r"$\b$"])
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("$a^$", "", "$_$")
    assert (ax.get_ylim(), legend(ax)) == ((0.2, 0.9), ["_a", r"$\b$"])


def test_labels_rename_some_curves_or_hide_the_legend(km):
    assert legend(km.plot(labels={"sex=2": "Women"})) == ["sex=1", "Women"]
    assert km.plot(labels=False).get_legend() is None


@pytest.mark.parametrize(
    ("style", "wanted"),
    [
        ({"col": ["navyblue", "gray40"]}, ["#000080", "#666666"]),
        ({"col": ["green", "Steel Blue4"]}, ["#00FF00", "#36648B"]),
        ({"color": "green"}, ["#008000"] * 2),
        ({"color": (1, 0, 0)}, ["#FF0000"] * 2),
        ({"color": range(2, 4)}, list(PALETTE[1:3])),
    ],
)
def test_colours(km, style, wanted):
    assert colours(km.plot(**style)) == wanted


def test_graphical_parameters(km):
    ax = km.plot(mark_time=True, pch=1, lty=2, lw=3, las=1, xaxt="n", cex_lab=2, wh="topright")
    assert [line.get_marker() for line in ax.lines[:2]] == ["None", "o"]
    assert (ax.lines[0].get_linestyle(), ax.lines[0].get_linewidth()) == ("--", 3)
    assert (len(ax.get_xticks()), ax.xaxis.label.get_fontsize()) == (0, 20)


@pytest.mark.parametrize(
    ("style", "error", "message"),
    [
        ({"conf": False}, TypeError, "whole name.*'conf_int'"),
        ({"mark.time": True}, TypeError, "'mark_time'"),
        ({"ylabb": "x"}, TypeError, "Did you mean 'ylab'"),
        ({"col": "navybleu"}, ValueError, "Did you mean 'navyblue'"),
        ({"labels": ["a"]}, ValueError, "1 labels for 2 curves"),
        ({"labels": {"sex=3": "a"}}, ValueError, "the names are 'sex=1', 'sex=2'"),
        ({"xlim": 5}, ValueError, "two ends"),
        ({"ax": "cumhaz"}, TypeError, "give matplotlib axes"),
    ],
)
def test_bad_keywords_leave_no_figure(km, style, error, message):
    with pytest.raises(error, match=message):
        km.plot(**style)
    assert not plt.get_fignums()


def test_the_heights_suit_the_times_in_view():
    canvas = Canvas(None, {"xlim": (0, 1)})
    canvas.curve([0, 1, 2, 3], [1, 1, 1, 50], [0, 0, 0, 0], [2, 2, 2, 99])
    assert canvas.finish("", ylim=(0, None)).get_ylim() == pytest.approx((0, 2.06))


def test_xlim_in_the_wrong_unit_warns(km):
    with pytest.warns(UnitsWarning, match="Divide xlim"):
        km.plot(xscale=YEAR, xlim=(0, 3652))
    with pytest.warns(UnitsWarning, match="multiply"):
        km.plot(xlim=(0, 10))
    assert km.plot(xscale=YEAR, xlim=(0, 30)).get_xlim() == (0, 30)
    assert km.plot(xlim=(0, 30)).get_xlim() == (0, 30)


@pytest.mark.parametrize(("unit", "xscale"), [(1, None), (1, YEAR), (1, 30), (YEAR, None)])
def test_lines_share_the_time_axis(d, unit, xscale):
    link = {"rmap": {"year": "diag"}, "ratetable": data("slopop")}
    expected = survexp("~ 1", d, times=[365, d.time.max()], **link)
    km = survfit(f"Surv(time / {unit}, stat) ~ 1", d)
    ax = km.plot(xscale=xscale, xlab="Mine", ylim=(0.1, 0.8))
    assert expected.lines() is km.lines() is ax
    assert [reach(line) for line in ax.lines] == pytest.approx([reach(ax.lines[0])] * 3)
    assert (ax.get_xlabel(), ax.get_ylim(), colours(ax)) == ("Mine", (0.1, 0.8), list(PALETTE[:3]))
    ax = km.lines(expected.plot())
    assert reach(ax.lines[1]) == pytest.approx(reach(ax.lines[0]))


def test_lines_in_an_unknown_unit_warn_and_cleared_axes_forget(d, km):
    years = survfit("Surv(time / 365, stat) ~ 1", d)
    with pytest.warns(UnitsWarning, match="give xscale"):
        ax = years.lines(km.plot())
    ax.clear()
    assert colours(years.plot(ax)) == [PALETTE[0]]


def drawn(pairs, **options):
    canvas = Canvas(None, {}, **options)
    for group, cause in pairs:
        canvas.curve([0, 1], [0, 1], label=group, cause=cause)
    return canvas.finish("")


def test_a_cause_looks_the_same_everywhere():
    for cause in ("other", "population"):
        ax = drawn([("", cause)])
        assert (legend(ax), colours(ax)) == (["Other causes"], [PALETTE[1]])
    assert colours(drawn([("", 2)])) == [PALETTE[1]]
    assert colours(drawn([("", "other")], causes=["a", "b", "other"])) == [PALETTE[2]]
    canvas = Canvas(None, {})
    canvas.stack([0, 1], {"disease": [0, 0.5], "other": [0, 0.1], "alive": [1, 0.4]})
    ax = canvas.finish("")
    assert legend(ax) == ["Disease", "Other causes", "Alive"]
    assert to_hex(ax.collections[1].get_facecolor()[0]).upper() == PALETTE[1]


@pytest.mark.parametrize(("groups", "causes"), [(2, 1), (4, 2), (6, 2), (12, 3), (14, 1), (5, 5)])
def test_no_two_curves_look_alike(groups, causes):
    ax = drawn([(f"g{g}", k + 1) for k in range(causes) for g in range(groups)])
    looks = zip(colours(ax), (line.get_linestyle() for line in ax.lines), strict=True)
    assert len(set(looks)) == groups * causes


@pytest.mark.parametrize("own", [True, False])
@pytest.mark.parametrize("name", ["region={}", "The county of number {}, sex=1"])
def test_a_legend_of_sixty_fits_beside_the_curves(own, name):
    canvas = Canvas(None if own else plt.subplots()[1], {})
    for k in range(60):
        canvas.curve([0, 1], [0, k], label=name.format(k))
    ax = canvas.finish("")
    box = ax.get_legend()
    assert on_the_page(ax, [box])
    assert not box.get_window_extent().overlaps(ax.bbox)
    assert min(ax.get_position().size) > 0.35
    assert len(legend(ax)) == 60 or (not own and "of 60 curves" in box.get_title().get_text())


@pytest.mark.parametrize("own", [True, False])
def test_the_risk_table_counts_the_patients(d, km, own):
    ax = None if own else plt.subplots()[1]
    ax = km.plot(ax, xscale=365, risk_table=[0, 5, 10, 25], labels=["Men", "Women"])
    wanted = ["Number at risk"]
    for sex, name in enumerate(["Men", "Women"], 1):
        wanted += [name, *(str((d.time[d.sex == sex] >= 365 * t).sum()) for t in (0, 5, 10, 25))]
    assert [text.get_text() for text in ax.texts] == wanted
    assert on_the_page(ax, ax.texts)


def test_a_risk_table_needs_numbers():
    with pytest.raises(ValueError, match="does not hold"):
        Canvas(None, {"risk_table": True}).finish("")
