"""Redraw the pictures of docs/measures.md."""

from pathlib import Path

import numpy as np

from pymexhaz import expected_rate, mexhaz
from pyrelsurv import cmp_rel, data, rs_surv
from survbase import _results

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
YEAR = 365.241
SINCE = "Years since diagnosis"


def save(ax, name, ylabel):
    _results.finish(ax, SINCE, ylabel).figure.savefig(FOLDER / f"{name}.png", dpi=100)


def main():
    d = data("colrec")
    link = {"ratetable": data("slopop"), "rmap": {"year": "diag"}}

    cancer, other = (
        cmp_rel("Surv(time, stat) ~ 1", d, tau=10 * YEAR, **link)[cause]
        for cause in ("causeSpec", "population")
    )
    layers = {
        f"Dead of the cancer: {cancer.area:.1f} years lost": cancer.est,
        f"Dead of other causes: {other.area:.1f} years lost": other.est,
        f"Alive: {10 - cancer.area - other.area:.1f} years lived": 1 - cancer.est - other.est,
    }
    _results.draw_stack(ax := _results.axes(), cancer.time / YEAR, layers)
    save(ax, "crude", "Probability")

    ax, times = _results.axes(), np.linspace(0, 8, 161)
    ages = {"under 65": d.age < 65 * YEAR, "75 and over": d.age >= 75 * YEAR}
    for color, (name, rows) in zip(_results.PALETTE, ages.items(), strict=False):
        net = rs_surv("Surv(time, stat) ~ 1", d[rows], **link).summary(times=times * YEAR)["surv"]
        crude = cmp_rel("Surv(time, stat) ~ 1", d[rows], **link).summary(times=times)["est"]
        _results.draw_curve(ax, times, 1 - net, label=f"Net, {name}", color=color, linestyle="--")
        _results.draw_curve(ax, times, crude.loc["causeSpec"], label=f"Crude, {name}", color=color)
    save(ax, "net", "Probability of death from the cancer")

    d = d.assign(years=(d.time / YEAR).clip(upper=10), dead=(d.stat == 1) & (d.time <= 10 * YEAR))
    d["rate"] = expected_rate("years", d, scale=YEAR, **link)
    formula = "Surv(years, dead) ~ age + nph(age)"
    fit = mexhaz(formula, d, expected="rate", base="exp.bs", degree=3, knots=[0.3, 1, 4])
    ax, times = _results.axes(), np.linspace(0.05, 6, 200)
    for age in (50, 65, 80):
        p = fit.predict(times, {"age": [age * YEAR]}).results
        _results.draw_curve(
            ax, times, p.hazard, p["hazard.inf"], p["hazard.sup"], label=f"Aged {age}"
        )
    ax.set_ylim(0)
    save(ax, "hazard", "Excess deaths per person-year")


if __name__ == "__main__":
    main()
