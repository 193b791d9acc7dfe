"""What every script shares: its log, one-line errors, its fingerprint, and its checkpoints."""

import gc
import hashlib
import shutil
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from covlyap import CovlyapError
from covlyap.files.atomic import before_replacing, write_bytes
from covlyap.files.fingerprint import stamp
from covlyap.files.resume import Checkpoint
from covlyap.pipeline.imports import code_hash
from shared.origin import fingerprint

Job = Any  # the object that Snakemake hands to a script
_SCRIPTS = Path(__file__).parents[1]


def run(main: Callable[[Job], None], keeps_checkpoint: bool = False) -> None:
    gc.freeze()  # the libraries' objects, which each collection and the exit would go through
    script = sys.modules["__main__"]
    job = script.snakemake

    def tell(kind: str, message: object) -> None:
        print(line := f"covlyap: {kind} in {job.rule}: {message}", file=sys.stderr)
        log(job, line)

    with suppress(OSError):
        Path(job.log[0]).write_text("")
    warnings.showwarning = lambda message, *_: tell("warning", message)
    with suppress(AttributeError):
        job.input.remove(job.input.check)  # which is for Snakemake alone
    # The code as it is now, which may not be as the job was planned.
    code = code_hash(Path(script.__file__ or ""), _SCRIPTS)
    params = dict(job.params.items()) | {"code": code}
    stamp["fingerprint"] = fingerprint(params, job.wildcards, job.input)
    before_replacing.append(lambda: _require_wanted(job))
    try:
        if "provenance" in job.config:
            write_bytes(*job.config["provenance"])
        main(job)
    except CovlyapError as error:
        tell("error", error)
        sys.exit(1)
    if not keeps_checkpoint:
        discard_checkpoints(job.output[0])


def log(job: Job, line: str) -> None:
    with suppress(OSError), Path(job.log[0]).open("a", encoding="utf-8") as file:
        print(line, file=file)


def discard_checkpoints(output: str) -> None:
    shutil.rmtree(_resume_folder(output), ignore_errors=True)


def checkpoint(job: Job, part: str = "") -> Checkpoint:
    """One that only a job with the same fingerprint and the same input bytes finds again."""
    digest = hashlib.sha256(stamp["fingerprint"].encode())
    for path in job.input:
        digest.update(Path(path).read_bytes())
    path = _resume_folder(job.output[0]) / f"{digest.hexdigest()[:16]}{part}.npz"
    return Checkpoint(path, {"rule": job.rule})


def _require_wanted(job: Job) -> None:
    if (copy := job.config.get("frozen_copy")) and not Path(copy).exists():
        raise CovlyapError("this job's run has ended and a later one has begun, so the job stops.")


def _resume_folder(output: str) -> Path:
    # Not an output, or Snakemake would delete it with the job that was cut off.
    return Path(f"{output}.resume")
