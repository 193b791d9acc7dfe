# What belongs to the paper alone: its further experiments, their figures, and the verdicts.

PAPER = config["paper"]
SCAN, FLUCTUATION = PAPER["scan"], PAPER["fluctuation"]
SCAN_PARTS = range(-(-SCAN["points"] // SCAN["points_per_job"]))
SCAN_CHECKS = ("reference", "half_relaxation", "two_tau")
# As a constant, ε = 0 takes the temperature's tanh out of the equations.
EQUILIBRIUM = without(MODEL.to_dict(), "parameters")
EQUILIBRIUM["define"] |= {"epsilon": "0"}


rule scan_part:
    """Phases 0 to 2 for some of the points on a line across the flow."""
    input:
        check=fingerprint_check("scan_part"),
    output:
        result("scan/part{part}.npz"),
    log:
        log_of("scan_part/{part}"),
    benchmark:
        benchmark_of("scan_part/{part}")
    wildcard_constraints:
        part=r"\d+",
    priority: LEADS_A_CHAIN
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=scan_minutes(SCAN, SCAN["points_per_job"]),
    params:
        model=EQUILIBRIUM,
        scan=without(SCAN, "checks"),
        seed=config["seed"],
        code=code_of("paper/scan_part.py"),
    script:
        "../scripts/paper/scan_part.py"


rule scan_check:
    """Some of the scan's points with the paper's numerics, or with one of them changed."""
    input:
        check=fingerprint_check("scan_check"),
    output:
        result("scan/check_{check}.npz"),
    log:
        log_of("scan_check/{check}"),
    benchmark:
        benchmark_of("scan_check/{check}")
    wildcard_constraints:
        check="|".join(SCAN_CHECKS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=scan_minutes(SCAN["checks"], SCAN["checks"]["points"]),
    params:
        model=EQUILIBRIUM,
        line={key: SCAN[key] for key in ("base", "spacing", "points")},
        checks=SCAN["checks"],
        seed=config["seed"],
        code=code_of("paper/scan_check.py"),
    script:
        "../scripts/paper/scan_check.py"


rule scan_four_dt:
    """All points of a part again, with four times the paper's step."""
    input:
        rules.scan_part.output,
        check=fingerprint_check("scan_four_dt"),
    output:
        result("scan/four_dt{part}.npz"),
    log:
        log_of("scan_four_dt/{part}"),
    benchmark:
        benchmark_of("scan_four_dt/{part}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=scan_minutes(SCAN["checks"], SCAN["points_per_job"] / 4),
    params:
        model=EQUILIBRIUM,
        line={key: SCAN[key] for key in ("base", "spacing", "points")},
        checks=without(SCAN["checks"], "points", "relaxation"),
        seed=config["seed"],
        code=code_of("paper/scan_four_dt.py"),
    script:
        "../scripts/paper/scan_four_dt.py"


rule scan_table:
    """The whole scan: the rates at t = 0 as a table, and over time as arrays."""
    input:
        collect(rules.scan_part.output, part=SCAN_PARTS),
        check=fingerprint_check("scan_table"),
    output:
        table=result("tables/scan.parquet"),
        surface=result("scan/surface.npz"),
    log:
        log_of("scan_table"),
    benchmark:
        benchmark_of("scan_table")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        code=code_of("paper/scan_table.py"),
    script:
        "../scripts/paper/scan_table.py"


rule scaled_oscillator:
    """Vectors of the scaled oscillator, from the special frames that it needs."""
    input:
        check=fingerprint_check("scaled_oscillator"),
    output:
        forward=result("scaled_oscillator/forward.npz"),
        backward=result("scaled_oscillator/backward.npz"),
    log:
        log_of("scaled_oscillator"),
    benchmark:
        benchmark_of("scaled_oscillator")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        model=load_model("scaled_oscillator").to_dict(),
        numerics=PAPER["scaled_oscillator"],
        code=code_of("paper/scaled_oscillator.py"),
    script:
        "../scripts/paper/scaled_oscillator.py"


rule entropy_production:
    """The entropy produced in each of many consecutive intervals."""
    input:
        check=fingerprint_check("entropy_production"),
    output:
        result("entropy.npz"),
    log:
        log_of("entropy_production"),
    benchmark:
        benchmark_of("entropy_production")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB + int(1e-4 * FLUCTUATION["time"] / FLUCTUATION["tau"]),
        runtime=doubling(minutes(FLUCTUATION, FLUCTUATION["time"], MODEL.dimension)),
    params:
        model=as_written(MODEL),
        numerics=without(FLUCTUATION, "windows"),
        seed=config["seed"],
        code=code_of("paper/entropy_production.py"),
    script:
        "../scripts/paper/entropy_production.py"


rule fluctuation_table:
    """How much likelier an entropy production is than its negative."""
    input:
        rules.entropy_production.output,
        check=fingerprint_check("fluctuation_table"),
    output:
        result("tables/fluctuation.parquet"),
    log:
        log_of("fluctuation_table"),
    benchmark:
        benchmark_of("fluctuation_table")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        windows=FLUCTUATION["windows"],
        code=code_of("paper/fluctuation_table.py"),
    script:
        "../scripts/paper/fluctuation_table.py"


rule transient_fluctuation_table:
    """The same for the dissipation since a start in equilibrium, where the relation is exact."""
    input:
        check=fingerprint_check("transient_fluctuation_table"),
    output:
        result("tables/transient_fluctuation.parquet"),
    log:
        log_of("transient_fluctuation_table"),
    benchmark:
        benchmark_of("transient_fluctuation_table")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        model=as_written(MODEL),
        seed=config["seed"],
        code=code_of("paper/transient_fluctuation_table.py"),
    script:
        "../scripts/paper/transient_fluctuation_table.py"


rule step_accuracy:
    """The error of the sweep's step beside that of the paper's."""
    input:
        check=fingerprint_check("step_accuracy"),
    output:
        result("step_accuracy.npz"),
    log:
        log_of("step_accuracy"),
    benchmark:
        benchmark_of("step_accuracy")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        model=as_written(MODEL),
        numerics=without(SWEEP, "parameter", "values"),
        code=code_of("paper/step_accuracy.py"),
    script:
        "../scripts/paper/step_accuracy.py"


rule fig09:
    """Local exponents along a line across the flow."""
    input:
        rules.scan_table.output.surface,
        check=fingerprint_check("fig09"),
    output:
        **figure_files("fig09_scan"),
    log:
        log_of("fig09"),
    benchmark:
        benchmark_of("fig09")
    group:
        "figures"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        code=code_of("figures/fig09_scan.py"),
    script:
        "../scripts/figures/fig09_scan.py"


rule fig10:
    """The scaled oscillator against its closed form."""
    input:
        **rules.scaled_oscillator.output,
        check=fingerprint_check("fig10"),
    output:
        **figure_files("fig10_scaled_oscillator"),
    log:
        log_of("fig10"),
    benchmark:
        benchmark_of("fig10")
    group:
        "figures"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        code=code_of("figures/fig10_scaled_oscillator.py"),
    script:
        "../scripts/figures/fig10_scaled_oscillator.py"


rule fig11:
    """Symplectic pairing and time reversal in the Hénon-Heiles system."""
    input:
        forward=of_run("henon_heiles", "phase2_window"),
        backward=of_run("henon_heiles", "phase4_window"),
        check=fingerprint_check("fig11"),
    output:
        **figure_files("fig11_henon_heiles"),
    log:
        log_of("fig11"),
    benchmark:
        benchmark_of("fig11")
    group:
        "figures"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=run_memory("henon_heiles"),
        runtime=SHORT,
    params:
        view=config["figures"],
        code=code_of("figures/fig11_henon_heiles.py"),
    script:
        "../scripts/figures/fig11_henon_heiles.py"


rule fig12:
    """The fluctuation relation for several window lengths."""
    input:
        rules.fluctuation_table.output,
        check=fingerprint_check("fig12"),
    output:
        **figure_files("fig12_fluctuation_relation"),
    log:
        log_of("fig12"),
    benchmark:
        benchmark_of("fig12")
    group:
        "figures"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        code=code_of("figures/fig12_fluctuation_relation.py"),
    script:
        "../scripts/figures/fig12_fluctuation_relation.py"


rule claims_table:
    """Every number and statement of the paper beside ours, with a verdict."""
    input:
        forward=of_run("main", "phase2_window"),
        backward=of_run("main", "phase4_window"),
        forward_averages=of_run("main", "phase2_averages"),
        backward_averages=of_run("main", "phase4_averages"),
        continuous=of_run("main", "continuous"),
        hh_forward=of_run("henon_heiles", "phase2_window"),
        hh_backward=of_run("henon_heiles", "phase4_window"),
        hh_averages=of_run("henon_heiles", "phase2_averages"),
        scaled_forward=rules.scaled_oscillator.output.forward,
        scaled_backward=rules.scaled_oscillator.output.backward,
        sweep=result("tables/sweep.parquet"),
        step_accuracy=rules.step_accuracy.output[0],
        two_loops=result("floquet/two_loops.npz"),
        bifurcations=result("tables/bifurcations.parquet"),
        scan=rules.scan_table.output.surface,
        scan_checks=collect(rules.scan_check.output, check=SCAN_CHECKS),
        scan_four_dt=collect(rules.scan_four_dt.output, part=SCAN_PARTS),
        entropy=rules.entropy_production.output[0],
        fluctuation=rules.fluctuation_table.output[0],
        transient=rules.transient_fluctuation_table.output[0],
        check=fingerprint_check("claims_table"),
    output:
        table=result("tables/claims.parquet"),
        page=report(
            result("tables/claims.html"),
            caption="../report/claims.rst",
            category="Claims",
            labels={"table": "claims"},
        ),
    log:
        log_of("claims_table"),
    benchmark:
        benchmark_of("claims_table")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        code=code_of("verdicts/claims_table.py"),
    script:
        "../scripts/verdicts/claims_table.py"
