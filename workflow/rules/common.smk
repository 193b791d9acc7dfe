# The checked config, and what every rule needs to know about it.

import atexit
import math
import os
import shlex
import sys
import time
from functools import cache, partial
from pathlib import Path

from covlyap import CovlyapError, load_model
from covlyap.files.atomic import write_bytes
from covlyap.files.results import read_table
from covlyap.integration.settings import section_request
from covlyap.model import geometry
from covlyap.model.history import is_delayed
from covlyap.model.loading import as_written
from covlyap.pipeline import locks
from covlyap.pipeline.console import be_brief
from covlyap.pipeline.imports import code_hash
from covlyap.pipeline.inputs import resolved
from covlyap.pipeline.locations import STATE, bundle, make_importable
from covlyap.pipeline.provenance import provenance
from covlyap.pipeline.resources import (
    BASE_MEMORY_MB,
    BASE_MINUTES,
    POINTS_PER_TILE,
    minutes,
    points_of,
    protocol_memory_mb,
    tile_minutes,
)
from covlyap.pipeline.schedulers import complete_profile, provide_commands
from covlyap.sweeps.shared_noise import noise_span

SCRIPTS = bundle() / "workflow" / "scripts"
make_importable(SCRIPTS)  # Cluster jobs read this file too.

from shared.origin import is_outdated

# A file that is newer than every result, and has changed since any of them was made.
NOW = str(STATE / "now")
try:
    CHECKED, MODEL, FROZEN_COPY = resolved(workflow, config)
    if workflow.is_main_process:
        write_bytes(NOW, os.urandom(16))
except CovlyapError as error:
    sys.exit(f"covlyap: error: {error}")

if FROZEN_COPY:
    config.clear()
    config.update(CHECKED, frozen_copy=str(FROZEN_COPY))
else:
    # Snakemake ignores a module's `onstart`, so the jobs write this.
    PROVENANCE = workflow.modifier.modify_path(f"{CHECKED['results']}/provenance.json")
    config = CHECKED | {"provenance": (str(PROVENANCE), provenance(CHECKED, MODEL))}

if workflow.is_main_process:
    if FROZEN_COPY:  # which only a run that starts jobs leaves behind
        atexit.register(FROZEN_COPY.unlink, missing_ok=True)
    locks.lift_if_stale()
    provide_commands()
    if os.getenv("COVLYAP_BRIEF"):
        be_brief(logger)
# Snakemake pastes the interpreter's path into shell commands unquoted.
if Path(sys.executable).exists():
    sys.executable = shlex.quote(sys.executable)

# Or glibc hands each block's arrays back, and faulting them in again takes a tenth of a phase.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(100 * 2**20))

STARTED = time.time()
RESULTS = config["results"]
# A run is a model with its protocol.
RUNS = {"main": (MODEL, config["protocol"])} if MODEL else {}
if "paper" in config:
    RUNS["henon_heiles"] = (load_model("henon_heiles"), config["paper"]["henon_heiles"])
# Once, since a delay equation's default count takes a simulation.
COUNTS = {run: section_request(*given).count for run, given in RUNS.items()}
if MODEL:  # which measured series do without
    COUNT = COUNTS["main"]
    IS_REVERSED = config["protocol"].get("reverse", not geometry.irreversibility(MODEL))
    # Only a large frame has work for a second core.
    PHASE_THREADS = 2 if geometry.has_arrays(MODEL) and MODEL.dimension * COUNT > 5000 else 1
# Long jobs that others wait for go first, so that short ones fill the cores at the end.
LEADS_A_CHAIN = 1
ENVIRONMENT = str(bundle() / "envs" / "environment.yaml")


def code_of(script):
    """A param that changes with the script, and with any module that it imports."""
    once = cache(partial(code_hash, SCRIPTS / script, SCRIPTS))
    return lambda wildcards: once()


def fingerprint_check(name):
    """An input that Snakemake ignores, unless an output of the job has another fingerprint."""

    def check(wildcards):
        if workflow.is_main_process:
            complete_profile(workflow)  # the executor's settings are not known any earlier
            heeds_params = "params" in {trigger.name.lower() for trigger in workflow.rerun_triggers}
            if heeds_params and is_outdated(getattr(rules, name), wildcards):
                return local(NOW)
        return ancient(local(NOW))

    return check


def result(path):
    return f"{RESULTS}/{path}"


def log_of(job):
    return result(f"logs/{job}.log")


def benchmark_of(job):
    return result(f"benchmarks/{job}.tsv")


def without(section, *keys):
    return {key: value for key, value in section.items() if key not in keys}


def counted(model, section):
    return section | {"count": section_request(model, section).count}


def run_memory(run):
    model, protocol = RUNS[run]
    return protocol_memory_mb(
        protocol | {"count": COUNTS[run]}, model.dimension * (500 if is_delayed(model) else 1)
    )


def doubling(first):
    """Minutes that double with each retry. `first` is a number, or a function of the wildcards."""
    return lambda wildcards, attempt: (first(wildcards) if callable(first) else first) * 2 ** (
        attempt - 1
    )


SHORT = doubling(BASE_MINUTES)


def run_minutes(sweeps):
    def first(wildcards):
        model, protocol = RUNS[wildcards.run]
        protocol = protocol | {"count": COUNTS[wildcards.run]}
        return minutes(protocol, 2 * protocol.get("t_omega", 0), model.dimension, sweeps)

    return doubling(first)


def sweep_minutes(sweep):
    duration = sweep["time"] + sweep.get("transient", 0)
    return minutes(counted(MODEL, sweep), duration, MODEL.dimension, sweep.get("replicas", 1))


def branch_minutes(wildcards):
    values = config["floquet"][wildcards.branch]["values"]
    return BASE_MINUTES + len(values) * MODEL.dimension**2 // 400


def of_run(run, name):
    return result(f"protocol/{run}/{name}.npz")


def scan_minutes(section, points):
    """Three sweeps a group of four, and eight times that if the points are refined."""
    sweeps = 3 * points / 4 * (8 if "tolerance" in section else 1)
    return doubling(minutes(section, 2 * section["relaxation"], MODEL.dimension, sweeps))


def figure_files(name):
    """A figure's PDF, and its PNG, which goes into the report."""
    number = name[3:5]
    png = report(
        result(f"figures/{name}.png"),
        caption=f"../report/fig{number}.rst",
        category="Figures",
        labels={"figure": number, "shows": name[6:].replace("_", " ")},
    )
    return {"pdf": result(f"figures/{name}.pdf"), "png": png}


def final_outputs():
    """Those of every figure and table rule that this config has, but for figure 14."""
    figures = [f"fig{number:02}" for number in range(1, 19) if number != 14]
    tables = (
        "spectra ordering sweep plane modes series scan fluctuation transient_fluctuation claims"
    )
    names = [*figures, *(f"{table}_table" for table in tables.split()), "floquet_tables"]
    # `rules` knows them by their own names, whatever a module's user calls them.
    return [file for name in names if rules.has(name) for file in getattr(rules, name).output]


def begin_run():
    locks.claim()
    atexit.unregister(FROZEN_COPY.unlink)
    locks.dismiss_ended_runs(FROZEN_COPY.parent)
    write_bytes(result("provenance.json"), provenance(CHECKED, MODEL))


def print_summary():
    claims = Path(result("tables/claims.parquet"))
    if "paper" in config and claims.exists() and claims.stat().st_mtime >= STARTED:
        from verdicts.page import totals

        table = read_table(claims, "claims")[0]
        print("", *totals(table), sep="\n")
        for row in table[table["verdict"].isin(["differs", "inconclusive"])].itertuples():
            print(f"  {row.verdict}: {row.claim}")
    print(f"Tables are in {result('tables')}, figures in {result('figures')}.")
