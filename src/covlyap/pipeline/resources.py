"""What a job asks of a scheduler, estimated from its part of the config with a wide margin."""

import math

from covlyap.pipeline.sections import Section

BASE_MEMORY_MB = 600  # Python with Numba, or with pandas and Matplotlib, and Snakemake beside it
BASE_MINUTES = 5
POINTS_PER_TILE = 20_000
_UNKNOWN_STEPS = 1e8  # assumed where the steps adapt
_SECONDS_PER_STAGE_AND_ENTRY = 1.5e-8  # about four times what a current core takes
_STAGES = {"rk4": 4, "rk8": 12, "stiff": 500, "etd": 40, "collocation": 100}


def points_of(section: Section) -> int:
    """Of a plane, or of the scan."""
    return section.get("points") or math.prod(map(len, section.get("vary", {}).values()))


def minutes(section: Section, duration: float | None, dimension: int, sweeps: float = 1) -> int:
    """For `sweeps` runs through `duration` of one trajectory, or of one group of lanes."""
    steps = duration / section["dt"] if duration and "dt" in section else _UNKNOWN_STEPS
    entries = dimension * (1 + section.get("count", dimension) / 4)
    stages = sweeps * steps * _STAGES[section.get("method", "rk8")]
    return BASE_MINUTES + math.ceil(stages * entries * _SECONDS_PER_STAGE_AND_ENTRY / 60)


def tile_minutes(section: Section, points: int, dimension: int) -> int:
    """Points of a plane are short, so that where the steps adapt 100 in unit time are assumed."""
    duration = section["time"] + section.get("transient", section["time"] / 10)
    return minutes({"dt": 0.01, **section}, duration, dimension, points / 4)


def protocol_memory_mb(section: Section, dimension: int) -> int:
    """The window, the checkpoints and a block, each held a few times over.

    That includes the blocks that threads compute ahead.
    """
    interval = section.get("tau") or section.get("dt")
    rows = 2 * section["t_0"] / interval if interval and "t_0" in section else 5000
    has_blocks = {"t_omega", "block"} <= section.keys()
    checkpoints = 2 * section["t_omega"] / section["block"] if has_blocks else 10_000
    total = 2 * section["t_omega"] / interval if interval and "t_omega" in section else 1e6
    block = max(100, (total / 3) ** 0.5)  # as `block_intervals` has it for a large frame
    frame = dimension * (section.get("count", dimension) + 2)
    return BASE_MEMORY_MB + math.ceil(8e-6 * frame * (8 * (rows + block) + 4 * checkpoints))
