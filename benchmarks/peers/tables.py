"""The targets of the side-by-side run, and its tables."""

from collections.abc import Callable
from typing import Any

from benchmarks import report
from benchmarks.data import Shape
from benchmarks.options import Options
from benchmarks.questions import PAGE, Question

CEILING = "ceiling"
TARGETS = {
    Question.ME: (0.6, CEILING),
    Question.DOCUMENT: (0.5, CEILING),
    Question.FILTER: (2, "PocketBase"),
    Question.ID_PAGE: (4, "PocketBase"),
    Question.DOCUMENT_PAGE: (2, "PocketBase"),
}


def judge(loads: dict[str, Any]) -> dict[str, Any]:
    """Leaves out a target whose other server was not run."""
    judged = {}
    for question, (target, other) in TARGETS.items():
        if theirs := loads[Question.ME if other == CEILING else question].get(other):
            ours = loads[question]["accessctl"]["rate"]
            reached = report.ratio(ours, theirs["rate"])
            judged[question] = {"against": other, "target": target, "reached": reached, "met": reached >= target}
            if plain := loads[question].get(f"{other}-plain"):
                judged[question]["reached_against_plain"] = report.ratio(ours, plain["rate"])
    return judged


def label_of(question: Question) -> str:
    return f"{question}, first {PAGE}" if question.is_page else question.label


def print_all(figures: dict[str, Any], shape: Shape, options: Options) -> None:
    names, memory = list(figures["memory"]), figures["memory"]

    def row(question: Question, show: Callable[[dict], str]) -> list[str]:
        loads = figures["loads"][question]
        return [label_of(question), *(show(loads[name]) if name in loads else "" for name in names)]

    def outcome(question: Question) -> list[str]:
        target, other = TARGETS[question]
        judged = figures["targets"].get(question)
        result = [f"{judged['reached']:.2f}", report.verdict(judged["met"])] if judged else ["", "not run"]
        if judged and "reached_against_plain" in judged:
            result[0] += f" ({judged['reached_against_plain']:.2f} × plain)"
        return [f"{target} × {other}", *result]

    report.section(
        "Side by side",
        f"{shape.users:,} users and {shape.documents:,} documents on SQLite; the user reads {shape.many_sees:,}."
        f" One worker on one core, wrk with {options.connections} connections on another."
        f" Medians of {options.rounds} interleaved rounds of {options.seconds} s."
        " The ceiling is a Flask view that returns `{}`. Peers send a document's id, name and at most its owner."
        " PocketBase has the fastest rule that we found, with unsorted pages; PocketBase-plain has `owner || share`"
        f" and `sort=id`. {report.listed(figures['versions'])}",
    )
    report.table(
        ["Requests a second", *names, "Target", "Reached", ""],
        [[*row(question, lambda load: f"{load['rate']:,.0f}"), *outcome(question)] for question in Question],
    )
    for title, show in (
        ("Slowest and fastest round", lambda load: f"{min(load['rates']):,.0f} to {max(load['rates']):,.0f}"),
        ("p99, ms", lambda load: f"{load['p99_ms']:.1f}"),
        ("Server's CPU time a request, ms", lambda load: f"{load['cpu_ms']:.2f}"),
    ):
        report.table([title, *names], [row(question, show) for question in Question])
    report.table(
        ["Memory, MiB", *names],
        [
            [title, *(f"{memory[name][key]:.0f}" for name in names)]
            for title, key in (("Worker's peak (RSS)", "peak_mib"), ("All processes at the end (PSS)", "total_mib"))
        ],
    )
