"""doctor: why are the cards not being used?"""

import argparse
from dataclasses import asdict

from sscard.cli.arguments import Subparsers, add_command, dsn_from
from sscard.cli.failures import ExitCode
from sscard.cli.output import print_json, printable, progress


def add_commands(subparsers: Subparsers) -> None:
    add_command(
        subparsers,
        "doctor",
        _doctor,
        summary="find what keeps cards from being used, and the remedy",
        details="It checks the extension, the Python runtime, the settings and each card, and "
        "changes none of them. The exit code is 4 if it finds a problem.",
        example="sscard doctor -d shop",
        connects=True,
    )


def _doctor(args: argparse.Namespace) -> ExitCode:
    from sscard.admin.connection import connect
    from sscard.admin.doctor import diagnose

    with connect(dsn_from(args)) as conn, progress() as report:
        report("checking", 0, None)
        findings = list(diagnose(conn))
    problems = sum(finding.level == "problem" for finding in findings)
    if args.json:
        print_json([asdict(finding) for finding in findings])
    else:
        for finding in findings:
            print(printable(f"{finding.level:<9}{finding.subject}: {finding.cause}"))
            if finding.remedy:
                print(printable(f"{'':<9}{finding.remedy}"))
        print(f"\nFound {problems or 'no'} problem{'s' * (problems != 1)}.")
    return ExitCode.PROBLEMS_FOUND if problems else ExitCode.OK
