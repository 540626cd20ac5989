"""What the server counts for Prometheus, over all its runs."""

from prometheus_client import Counter, Gauge, Histogram

_STAGES = Histogram(
    "roadwave_tick_stage_seconds",
    "Time spent on a tick, by stage.",
    ["stage"],
    buckets=(0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10),
)
STEP_TIME = _STAGES.labels("step")
SCENE_TIME = _STAGES.labels("scene")
TABLE_TIME = _STAGES.labels("table")
LINKS = Counter("roadwave_links", "Pairs of nodes computed.")
WAIT_TIME = Counter("roadwave_wait_seconds", "Time for which a slow client held a clock back.")
RUNS = Gauge("roadwave_runs", "Runs that are open.")
FAILED_CALLS = Counter("roadwave_failed_calls", "Calls that failed, by gRPC status.", ["status"])
