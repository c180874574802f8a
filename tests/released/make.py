"""Store what a release writes and offers. Run it with that release installed: make.py FOLDER"""

import inspect
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main
from typer.testing import CliRunner

import gridsizer
import montecarlo
from planning.cli.app import app

RUNS = {
    "sizing": ["run", "village.toml", "--trace", "1"],
    "commitment": ["run", "sized.toml", "--trace", "1"],
    "lp": ["run", "islanding.toml", "--trace", "1"],
    "rules": ["run", "sweep.toml", "--trace", "1"],
    "design": ["design", "buy.toml"],
}


def interface():
    """Every command with its flags, function with its arguments, and key of a study."""
    commands = typer.main.get_command(app).commands
    functions = gridsizer.run, gridsizer.design, gridsizer.load_result
    schema = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    tables = [schema, *schema["$defs"].values()]
    return sorted(
        {f"gridsizer {n} {flag}" for n, c in commands.items() for p in c.params for flag in p.opts}
        | {
            f"{function.__name__}({name})"
            for function in (*functions, montecarlo.load_model)
            for name in inspect.signature(function).parameters
        }
        | {f"key {key}" for table in tables for key in table["properties"]}
    )


def _models():
    times = pd.date_range("2024-01-01", periods=8784, freq="h")
    noise = np.random.default_rng(0).normal(0, 2, len(times))
    load = pd.DataFrame({"time": times, "load_kw": 30 + 8 * np.sin(times.hour / 4) + noise})
    with tempfile.TemporaryDirectory() as folder:
        load.to_csv(meter := Path(folder, "meter.csv"), index=False)
        for kind in ("gbm", "persistent"):
            app(
                ["fit", str(meter), "--model", kind, "--out", f"{kind}.json"], standalone_mode=False
            )
            drawn = montecarlo.load_model(f"{kind}.json").sample(scenarios=1, days=1, seed=1)
            yield kind, drawn["load_kw"][0, :8].tolist()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for name, command in RUNS.items():
        app([*command, "--jobs", "1", "--out", name], standalone_mode=False)
        Path(name, "report.html").unlink()  # megabytes of plotly.js
        summary = Path(name, "summary.json")
        summary.write_text(summary.read_text().replace(f"{Path.cwd()}/", ""))
    facts = {"runs": RUNS, "samples": dict(_models()), "interface": interface()}
    Path("facts.json").write_text(json.dumps(facts, indent=1) + "\n")
