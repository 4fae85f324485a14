"""What people and programs write in the place of a measurement, or in a column of statuses."""

import re

FAILED = {
    "failed",
    "fail",
    "failure",
    "error",
    "crash",
    "crashed",
    "timeout",
    "aborted",
    "abandoned",
    "-",
    "–",
    "—",
    "x",
}
WAITING = {"pending", "running", "waiting", "queued", "planned", "scheduled", "in progress", "ongoing", "todo", "to do"}
WAITING |= {"tbd"}
NOT_MEASURED = {"not measured", "unmeasured", "not tested"}
NO_VALUE = FAILED | WAITING | NOT_MEASURED

STATUS_KEYS = {"state", "status", "trialstatus", "trialstate"}
FAILED_STATES = FAILED - {"-", "–", "—", "x"} | {"pruned", "early stopped", "stale", "cancelled", "canceled"}
WAITING_STATES = WAITING | {"candidate", "staged"}  # Ax's


def word_of(cell: object) -> str:
    """Optuna and Ax may write their statuses as TrialState.FAIL and TrialStatus.EARLY_STOPPED."""
    text = re.sub(r"^trialstat(e|us)\.", "", str(getattr(cell, "name", cell))[:40].casefold())
    return " ".join(text.replace("_", " ").split())
