import ast
import json
import os
import re
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import covlyap
from covlyap import CovlyapError
from covlyap.arrays import _cgroup_limits, require_memory
from covlyap.pipeline import locks
from covlyap.pipeline.config import load_config
from covlyap.pipeline.imports import _IMPORT, _homes, _names, code_hash, sources
from covlyap.pipeline.resources import minutes
from covlyap.pipeline.sections import Config, Figures, Recording, Section

ROOT = Path(__file__).parents[2]
HUGE = "vary: {a: '0:1:1e5', b: '0:1:1e5'}, time: 100"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def config_from(text):
    Path("c.yaml").write_text(text)
    return load_config([Path("c.yaml")], {})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("protocol: {t_omgea: 1}", "protocol: unknown key 't_omgea'. Did you mean 't_omega'"),
        ("sede: 1", "unknown key 'sede'"),
        ("protocol: {tau: 0.0105}", r"protocol: tau \(0.0105\) must be a multiple of dt"),
        ("protocol: {t_alpha: 6e4}", "protocol: t_alpha .* must be less than t_omega"),
        ("protocol: {dt: -1}", "protocol.dt: "),
        ("protocol:\n  dt: 0,001", "protocol.dt: .*decimal comma"),
        ("seed: 1\nseed: 2", "line 2: duplicate key 'seed'"),
        ("sweep: {replicas: 2.5}", "sweep.replicas"),
        ("sweep: {parameter: eps}", "sweep: .*unknown parameter 'eps'"),
        ("paper: {scan: {checks: {tau: 0.0015}}}", "paper.scan.checks: tau"),
        ("floquet: {../x: {parameter: epsilon, values: 1}}", "floquet"),
        ("sweep: {values: '0:1:100001'}", "sweep.values: 100,001 values. Give at most 100,000"),
        ("paper: {scan: {points: 1e9}}", "paper.scan: .* raise points_per_job"),
        (f"model: henon_map\nplane: {{{HUGE}}}", "plane: 10,000,000,000 points .* Use fewer"),
        ("results: a{b}", "results: "),
        ("model: nowhere.yaml", "model: 'nowhere.yaml' is neither"),
        ("model: duffing\nfloquet: {a: {parameter: gamma, values: 1}}", "floquet.a: .*period"),
    ],
)
def test_a_bad_config_names_the_key(text, message):
    with pytest.raises(CovlyapError, match=message):
        config_from(text)


def test_the_error_comes_before_any_job(workflow, tmp_path):
    printed = workflow(tmp_path, "--cores", 1, "--config", "protocol={tau: 0.0105}", succeeds=False)
    assert "protocol: tau" in printed
    assert "Traceback" not in printed
    assert not (tmp_path / "results").exists()


def test_a_plane_whose_table_cannot_fit_is_refused(workflow, tmp_path):
    config = "model=henon_map", f"plane={{{HUGE}, points_per_job: 1e9}}"
    printed = workflow(tmp_path, "--dry-run", "--config", *config, succeeds=False)
    assert "Give plane.vary fewer values" in printed


def test_the_types_have_the_keys_of_the_schema():
    def keys(node):
        if isinstance(node, dict):
            yield from node.get("properties", ())
            for child in node.values():
                yield from keys(child)

    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())
    sections = schema["properties"]
    names = sections["floquet"]["additionalProperties"]["properties"]["names"]
    mapped = {*sections["paper"]["properties"], *names["properties"]}
    typed = {key for kind in (Config, Section, Figures, Recording) for key in kind.__annotations__}
    assert set(keys(schema)) - mapped == typed
    assert Config.__annotations__.keys() == sections.keys()


def test_layers():
    changed = config_from("protocol: {t_0: 1e1, dt: 1/500}\nparameters: {epsilon: −0.1}")
    assert [changed["protocol"][key] for key in ("t_0", "dt", "t_omega")] == [10, 0.002, 60_000]
    assert changed["parameters"] == {"epsilon": -0.1}
    own = config_from("model: lorenz")
    assert (own["results"], "paper" in own, "sweep" in own) == ("results/lorenz", False, False)


def test_the_default_is_full_size_and_requests_follow_the_config():
    default, literal = (load_config(files, {}) for files in ([], [ROOT / "config/literal.yaml"]))
    assert len(default["sweep"]["values"]) >= 70
    assert (default["sweep"]["time"], default["paper"]["scan"]["points"]) == (1.1e5, 500)
    assert "tolerance" not in literal["paper"]["scan"]
    assert minutes(literal["sweep"], 1e6, 4) > minutes(default["sweep"], 1e6, 4)


def test_a_lock_is_lifted_only_if_its_owner_is_known_to_be_dead():
    lock = Path(".snakemake/locks/0.output.lock")
    lock.parent.mkdir(parents=True)
    lock.touch()
    locks.lift_if_stale()
    locks.claim()
    locks.lift_if_stale()
    (note,) = Path(".snakemake/covlyap/owners").iterdir()
    dead = note.read_text().replace(f'"pid": {os.getpid()}', f'"pid": {2**22 + 1}')
    note.write_text(dead.replace('"host": "', '"host": "another-'))
    locks.lift_if_stale()
    assert lock.exists()
    note.write_text(dead)
    locks.lift_if_stale()
    assert not lock.exists()


def test_a_note_from_another_host_ends_with_its_lock():
    locks.claim()
    (note,) = Path(".snakemake/covlyap/owners").iterdir()
    note.write_text(note.read_text().replace('"host": "', '"host": "another-'))
    locks.lift_if_stale()
    assert not note.exists()


def test_only_the_jobs_of_ended_runs_lose_their_inputs(tmp_path):
    here = locks.owner()
    runs = {
        "alive": here,
        "dead": here | {"pid": 2**22 + 1},
        "locking_elsewhere": here | {"host": "other", "pid": 1},
        "ended_elsewhere": here | {"host": "other", "pid": 2},
    }
    for name, run in runs.items():
        Path(f"{name}.json").write_text(json.dumps(run))
    Path(".snakemake/covlyap/owners").mkdir(parents=True)
    Path(".snakemake/covlyap/owners/other-1.json").touch()
    locks.dismiss_ended_runs(tmp_path)
    assert {path.stem for path in tmp_path.glob("*.json")} == {"alive", "locking_elsewhere"}


def test_nothing_removes_a_key_and_mappings_merge(monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    assert "paper" not in config_from("paper: null")
    assert "paper" not in load_config([], {"paper": "~"})
    assert config_from("results:")["results"] == "results/thermostated_oscillator"
    assert config_from("results: ~/runs")["results"] == "/home/someone/runs"
    merged = config_from("model: lorenz\nprotocol: &p {dt: 3}\nportraits: {<<: *p}")
    assert merged["portraits"] == {"dt": 3}
    assert config_from("protocol: {<<: [{t_0: 5}, {t_0: 6}]}")["protocol"]["t_0"] == 5
    assert config_from("protocol: {t_0: 7, <<: {t_0: 5}}")["protocol"]["t_0"] == 7


def test_the_given_config_is_the_one_that_is_planned(workflow, tmp_path):
    Path("c.yaml").write_text("paper: ~\nresults:\n")
    planned = workflow(tmp_path, "-n", "--configfile", "c.yaml")
    assert "results/thermostated_oscillator/" in planned
    assert "claims" not in planned
    Path("config").mkdir()
    Path("config/config.yaml").write_text("model: lorenz")
    assert "results/lorenz/" in workflow(tmp_path, "-n", "--directory", "out")


@pytest.mark.parametrize("option", [["--directory", "out"], ["--directory=out"], ["-dout"]])
def test_a_run_in_another_directory_leaves_nothing_here(workflow, tmp_path, option):
    Path("c.yaml").write_text("model: lorenz")
    assert "results/lorenz/" in workflow(tmp_path, "-n", "--configfile", "c.yaml", *option)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.yaml", "out"]
    assert not list(tmp_path.glob("out/.snakemake/covlyap/inputs/*/*"))


def test_the_workflow_runs_as_a_module_with_renamed_rules(workflow, tmp_path):
    page = (ROOT / "docs/clusters.md").read_text()
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    Path("Snakefile").write_text(example.replace("path/to/covlyap", str(ROOT)))
    workflow(tmp_path, "--cores", 2, "--snakefile", "Snakefile", "henon_all")
    assert len(list(Path("results/henon_map/figures").glob("*.png"))) == 6
    record = json.loads(Path("results/henon_map/provenance.json").read_text())
    assert record["config"]["model"] == "henon_map"


def test_a_module_with_a_prefix_keeps_its_results_and_provenance_there(workflow, tmp_path):
    Path("Snakefile").write_text(
        f'module m:\n    snakefile: "{ROOT}/workflow/Snakefile"\n    prefix: "study"\n'
        '    config: {"model": "henon_map"}\n\nuse rule portraits from m\n'
    )
    arguments = "portraits", "--cores", 1, "--snakefile", "Snakefile"
    workflow(tmp_path, *arguments)
    assert Path("study/results/henon_map/provenance.json").exists()
    assert not Path("results").exists()
    assert "Nothing to be done" in workflow(tmp_path, *arguments)


def test_every_rule_checks_its_fingerprint_and_every_table_is_local():
    text = "".join(file.read_text() for file in (ROOT / "workflow/rules").glob("*.smk"))
    names, bodies = (re.split(r"(?m)^ *rule (\w+):", text)[first::2] for first in (1, 2))
    assert len(names) > 30
    for name, body in zip(names, bodies, strict=True):
        assert f'fingerprint_check("{name}")' in body
        assert ("localrule: True" in body) == ('result("tables/' in body.partition("output:")[2])


def test_no_private_attribute_of_snakemake_is_used():
    files = [*ROOT.glob("workflow/**/*.smk"), *ROOT.glob("workflow/**/*.py")]
    for file in [*files, *ROOT.glob("src/covlyap/pipeline/*.py"), ROOT / "workflow/Snakefile"]:
        assert not re.findall(
            r"(?<!self)\._(?!asdict|replace)[a-z]\w*|PluginRegistry", file.read_text()
        ), file


def test_the_scan_for_imports_misses_none():
    scripts = ROOT / "workflow/scripts"
    for file in [*ROOT.glob("src/**/*.py"), *scripts.rglob("*.py")]:
        parsed = {
            (node.module, alias.name) if isinstance(node, ast.ImportFrom) else (alias.name, "")
            for node in ast.walk(ast.parse(file.read_bytes()))
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        }
        found = {
            (module, name) if module else (name, "")
            for module, listed in _IMPORT.findall("\n" + file.read_text())
            for name in _names(listed)
        }
        assert parsed <= found, file


def test_the_scan_finds_each_public_name_where_it_is_loaded_from():
    for name in set(covlyap.__all__) - {"__version__"}:
        assert getattr(covlyap, name).__module__ == _homes()[name]


def test_each_rule_watches_its_script_and_what_that_imports(tmp_path):
    rules = "".join(file.read_text() for file in (ROOT / "workflow/rules").glob("*.smk"))
    assert re.findall(r'code_of\("(.*)"\)', rules) == re.findall(r'"../scripts/(.*)"', rules)
    scripts = ROOT / "workflow/scripts"
    names = {Path(file).name for file in sources(scripts / "paper/scan_part.py", scripts)}
    assert {"scan_part.py", "scan_line.py", "job.py", "atomic.py", "runge_kutta.py"} <= names
    assert not names & {"style.py", "shooting.py"}
    Path("script.py").write_text("def main():\n    from helper import value")
    hashes = set()
    for value in (1, 2):
        Path("helper.py").write_text(f"value = {value}")
        hashes.add(code_hash(tmp_path / "script.py", tmp_path))
    assert len(hashes) == 2


def test_the_memory_guard_sees_what_a_batch_system_grants(tmp_path, monkeypatch):
    Path("jobs/7/step").mkdir(parents=True)
    Path("jobs/7/memory.max").write_text("1000\n")
    Path("jobs/7/step/memory.max").write_text("max\n")
    Path("own").write_text("0::/jobs/7/step\n")
    assert list(_cgroup_limits(tmp_path, Path("own"))) == [1000]
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    require_memory(2.5e7, "")
    with pytest.raises(CovlyapError, match=r"0\.21 GB are available"):
        require_memory(3e7, "")


def test_pins_and_conda_environment_agree_with_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = map(Requirement, (ROOT / "envs/requirements.txt").read_text().splitlines())
    pins = {
        pin.name: str(pin.specifier)[2:]
        for pin in lines
        if not pin.marker or pin.marker.evaluate({"python_full_version": "3.11.0"})
    }
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        assert pins[wanted.name] in wanted.specifier
    conda = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"][-1]["pip"]
    names = [Requirement(text).name for text in project["dependencies"]]
    assert [re.sub(r"\[.*\]", "", line) for line in conda] == [
        f"{name}=={pins[name]}" for name in names
    ]
