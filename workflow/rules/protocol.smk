# The four phases, for any model.

# Columns whose vectors are known to have no meaning but their span. That needs no warning.
EQUAL_EXPONENTS = {"henon_heiles": [1, 2]}


rule phase1:
    """Integrate state and Gram-Schmidt frame forward, and store checkpoints."""
    input:
        check=fingerprint_check("phase1"),
    output:
        checkpoints=result("protocol/{run}/phase1.npz"),
    log:
        log_of("phase1/{run}"),
    benchmark:
        benchmark_of("phase1/{run}")
    priority: LEADS_A_CHAIN
    conda:
        ENVIRONMENT
    threads: PHASE_THREADS
    resources:
        mem_mb=lambda wildcards: run_memory(wildcards.run),
        runtime=run_minutes(sweeps=1),
    params:
        model=lambda wildcards: as_written(RUNS[wildcards.run][0]),
        protocol=lambda wildcards: without(RUNS[wildcards.run][1], "deltas", "reverse"),
        seed=config["seed"],
        code=code_of("protocol/forward_pass.py"),
    script:
        "../scripts/protocol/forward_pass.py"


rule phase2:
    """Iterate back through the forward frames to get the covariant vectors."""
    input:
        checkpoints=rules.phase1.output.checkpoints,
        check=fingerprint_check("phase2"),
    output:
        window=result("protocol/{run}/phase2_window.npz"),
        averages=result("protocol/{run}/phase2_averages.npz"),
    log:
        log_of("phase2/{run}"),
    benchmark:
        benchmark_of("phase2/{run}")
    conda:
        ENVIRONMENT
    threads: PHASE_THREADS
    resources:
        mem_mb=lambda wildcards: run_memory(wildcards.run),
        runtime=run_minutes(sweeps=2),
    params:
        deltas=lambda wildcards: RUNS[wildcards.run][1].get("deltas"),
        equal_exponents=lambda wildcards: EQUAL_EXPONENTS.get(wildcards.run),
        code=code_of("protocol/covariant_pass.py"),
    script:
        "../scripts/protocol/covariant_pass.py"


rule phase3:
    """Integrate a new frame with a negative step, back along the stored trajectory."""
    input:
        checkpoints=rules.phase1.output.checkpoints,
        check=fingerprint_check("phase3"),
    output:
        checkpoints=result("protocol/{run}/phase3.npz"),
    log:
        log_of("phase3/{run}"),
    benchmark:
        benchmark_of("phase3/{run}")
    priority: LEADS_A_CHAIN
    conda:
        ENVIRONMENT
    threads: PHASE_THREADS
    resources:
        mem_mb=lambda wildcards: run_memory(wildcards.run),
        runtime=run_minutes(sweeps=2),
    params:
        code=code_of("protocol/backward_pass.py"),
    script:
        "../scripts/protocol/backward_pass.py"


rule phase4:
    """Iterate forward through the backward frames to get the time-reversed covariant vectors."""
    input:
        checkpoints=rules.phase3.output.checkpoints,
        check=fingerprint_check("phase4"),
    output:
        window=result("protocol/{run}/phase4_window.npz"),
        averages=result("protocol/{run}/phase4_averages.npz"),
    log:
        log_of("phase4/{run}"),
    benchmark:
        benchmark_of("phase4/{run}")
    conda:
        ENVIRONMENT
    threads: PHASE_THREADS
    resources:
        mem_mb=lambda wildcards: run_memory(wildcards.run),
        runtime=run_minutes(sweeps=3),
    params:
        deltas=lambda wildcards: RUNS[wildcards.run][1].get("deltas"),
        equal_exponents=lambda wildcards: EQUAL_EXPONENTS.get(wildcards.run),
        code=code_of("protocol/covariant_pass.py"),
    script:
        "../scripts/protocol/covariant_pass.py"


rule continuous_check:
    """Follow both directions' frames through the window by Goldhirsch's equations."""
    input:
        forward=rules.phase2.output.window,
        backward=rules.phase4.output.window,
        check=fingerprint_check("continuous_check"),
    output:
        result("protocol/{run}/continuous.npz"),
    log:
        log_of("continuous_check/{run}"),
    benchmark:
        benchmark_of("continuous_check/{run}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=lambda wildcards: run_memory(wildcards.run),
        runtime=doubling(2 * BASE_MINUTES),
    params:
        code=code_of("protocol/continuous_check.py"),
    script:
        "../scripts/protocol/continuous_check.py"


rule spectra_table:
    """The global spectrum of each of the four phases."""
    input:
        forward=of_run("main", "phase2_averages"),
        backward=of_run("main", "phase4_averages") if IS_REVERSED else [],
        check=fingerprint_check("spectra_table"),
    output:
        result("tables/spectra.parquet"),
    log:
        log_of("spectra_table"),
    benchmark:
        benchmark_of("spectra_table")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        code=code_of("protocol/spectra_table.py"),
    script:
        "../scripts/protocol/spectra_table.py"


rule ordering_table:
    """How often the covariant exponents are out of order, against the averaging time."""
    input:
        of_run("main", "phase2_averages"),
        check=fingerprint_check("ordering_table"),
    output:
        result("tables/ordering.parquet"),
    log:
        log_of("ordering_table"),
    benchmark:
        benchmark_of("ordering_table")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=BASE_MEMORY_MB,
        runtime=SHORT,
    params:
        code=code_of("protocol/ordering_table.py"),
    script:
        "../scripts/protocol/ordering_table.py"
