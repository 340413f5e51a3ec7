"""Write the three files that `survport report` needs, from shipped data, into this folder."""

from pathlib import Path

import pandas as pd

import survport as sp

d = sp.data("colrec")
d.assign(exit=d.diag + pd.to_timedelta(d.time, unit="D"), age=d.age / sp.YEAR).to_csv(
    "patients.csv", index=False
)
sp.data("slopop").to_frame().to_csv("table.csv", index=False)
columns = {"diagnosis": "diag", "exit": "exit", "status": "stat", "sex": "sex", "age": "age"}
lines = [f"{key} = {value!r}" for key, value in (columns | {"dead": 1, "alive": 0}).items()]
Path("report.toml").write_text("\n".join(lines), encoding="utf-8")
