"""Redraw the pictures of docs/measures.md."""

from pathlib import Path

import numpy as np

from pymexhaz import expected_rate, mexhaz
from pyrelsurv import cmp_rel, data, rs_surv
from survbase._results import PALETTE, Canvas

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
YEAR = 365.241
SINCE = "Years since diagnosis"


def save(canvas, name, ylabel, **frame):
    ax = canvas.finish(ylabel, xlab=SINCE, **frame)
    ax.figure.savefig(FOLDER / f"{name}.png", dpi=100)


def main():
    d = data("colrec")
    link = {"ratetable": data("slopop"), "rmap": {"year": "diag"}}

    cancer, other = (
        cmp_rel("Surv(time, stat) ~ 1", d, tau=10 * YEAR, **link)[cause]
        for cause in ("causeSpec", "population")
    )
    labels = [
        f"Dead of the cancer: {cancer.area:.1f} years lost",
        f"Dead of other causes: {other.area:.1f} years lost",
        f"Alive: {10 - cancer.area - other.area:.1f} years lived",
    ]
    canvas = Canvas(None, {"labels": labels}, days=1)
    alive = 1 - cancer.est - other.est
    canvas.stack(cancer.time, {"disease": cancer.est, "other": other.est, "alive": alive})
    save(canvas, "crude", "Probability")

    canvas, times = Canvas(None, {}), np.linspace(0, 8, 161)
    ages = {"under 65": d.age < 65 * YEAR, "75 and over": d.age >= 75 * YEAR}
    for color, (name, rows) in zip(PALETTE, ages.items(), strict=False):
        net = rs_surv("Surv(time, stat) ~ 1", d[rows], **link).summary(times=times * YEAR)["surv"]
        crude = cmp_rel("Surv(time, stat) ~ 1", d[rows], **link).summary(times=times)["est"]
        canvas.curve(times, 1 - net, label=f"Net, {name}", color=color, linestyle="--")
        canvas.curve(times, crude.loc["causeSpec"], label=f"Crude, {name}", color=color)
    save(canvas, "net", "Probability of death from the cancer")

    d = d.assign(years=(d.time / YEAR).clip(upper=10), dead=(d.stat == 1) & (d.time <= 10 * YEAR))
    d["rate"] = expected_rate("years", d, scale=YEAR, **link)
    formula = "Surv(years, dead) ~ age + nph(age)"
    fit = mexhaz(formula, d, expected="rate", base="exp.bs", degree=3, knots=[0.3, 1, 4])
    canvas, times = Canvas(None, {}), np.linspace(0.05, 6, 200)
    for age in (50, 65, 80):
        p = fit.predict(times, {"age": [age * YEAR]}).results
        canvas.curve(times, p.hazard, p["hazard.inf"], p["hazard.sup"], label=f"Aged {age}")
    save(canvas, "hazard", "Excess deaths per person-year", ylim=(0, None))


if __name__ == "__main__":
    main()
