"""`torchmoead doctor`."""

from torchmoead.cli import output


def doctor(*, json: bool = False) -> None:
    """Show the versions, devices and back ends, and check and time each back end.

    Args:
        json: Print one JSON document.
    """
    from torchmoead import diagnosis

    versions, devices, checks = diagnosis.versions(), diagnosis.devices(), diagnosis.check_backends()
    if json:
        output.print_json({"versions": versions, "devices": devices, "backends": checks})
        return
    output.print_table(
        ["package", "version"], [[name, version or "not installed"] for name, version in versions.items()]
    )
    output.print_table(["device", ""], devices.items())
    output.print_table(
        ["back end", "device", *diagnosis.ALGORITHMS, "verdict"],
        [
            [
                check["backend"],
                check["device"],
                *(f"{spent:.2f}" if spent else "" for spent in check["algorithms"].values()),
                check["verdict"],
            ]
            for check in checks
        ],
    )
    output.say(
        f"Microseconds for an evaluation of ZDT1, with {diagnosis.RUNS} runs of {diagnosis.EVALUATIONS:,} evaluations."
    )
