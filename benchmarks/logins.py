"""Steady checks on one worker, with and without a burst of logins beside them."""

import statistics
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from random import Random
from typing import Any

from benchmarks import data, processes, report, wrk
from benchmarks.client import Request, send
from benchmarks.errors import BenchmarkError
from benchmarks.options import Options
from benchmarks.processes import Server
from benchmarks.product import WORKER_MIB, Accessctl, login_request
from benchmarks.questions import Question, Reader
from benchmarks.stores import open_stores

CHECK_CONNECTIONS = 4
# More than a worker has threads.
LOGIN_CLIENTS = 64
# What "not starved" means. Hashing and checks share one core, so an even split would leave them half.
LEAST_SHARE_OF_RATE = 0.25
MOST_P99_MS = 100


def run(options: Options) -> dict[str, Any]:
    wrk.require_installed()
    shape = data.TINY_SIDE_BY_SIDE if options.tiny else data.SIDE_BY_SIDE
    (store,) = open_stores(options.work, shape)
    product, reader = Accessctl(store), Reader(data.MANY, store.readable()[data.MANY], shape.documents)
    clients = 4 if options.tiny else LOGIN_CLIENTS
    alone, beside, bursts, peaks = [], [], [], []
    with product.serving() as server:
        checks = _checked_requests(server, reader, product.log_in(server, reader.email))
        for number in range(options.rounds):
            report.progress(f"Round {number + 1} of {options.rounds}")
            alone.append(wrk.measure(server, checks, options.seconds, CHECK_CONNECTIONS))
            peaks.append(server.peak_mib())
            with _burst(server, shape, clients) as burst:
                beside.append(wrk.measure(server, checks, options.seconds, CHECK_CONNECTIONS))
            bursts.append(burst)
        figures = {
            "clients": clients,
            "alone": _summary(alone, peaks[0]),
            "in_burst": _summary(beside, server.peak_mib()),
            "logins_a_second": statistics.median(burst["logged_in"] / burst["seconds"] for burst in bursts),
            "logged_in": sum(burst["logged_in"] for burst in bursts),
            "told_to_wait": sum(burst["told_to_wait"] for burst in bursts),
        }
    figures["met"] = judge(figures["alone"], figures["in_burst"])
    _print(figures, options)
    return figures


def _summary(rounds: list[wrk.Load], peak_mib: float) -> dict[str, float]:
    # A median alone would hide one round in which the checks were starved.
    return {**wrk.median(rounds)._asdict(), "lowest_rate": min(load.rate for load in rounds), "peak_mib": peak_mib}


def judge(alone: dict[str, float], in_burst: dict[str, float]) -> dict[str, bool]:
    return {
        "rate": report.ratio(in_burst["rate"], alone["rate"]) >= LEAST_SHARE_OF_RATE,
        "lowest_rate": report.ratio(in_burst["lowest_rate"], alone["lowest_rate"]) >= LEAST_SHARE_OF_RATE,
        # With no reply at all, wrk gives a p99 of 0.
        "p99_ms": 0 < in_burst["p99_ms"] <= MOST_P99_MS,
        "peak_mib": in_burst["peak_mib"] < WORKER_MIB,
    }


def _checked_requests(server: Server, reader: Reader, token: str) -> list[bytes]:
    requests = []
    for document in reader.draw(Question.FILTER, Random(4)):
        requests.append(Request(f"/access/check?document_id={document}").encoded(token))
        if send(server.port, requests[-1]).json()["allowed"] is not reader.can_read(document):
            raise BenchmarkError(f"accessctl answered the check of document {document} wrongly.")
    return requests


@contextmanager
def _burst(server: Server, shape: data.Shape, clients: int) -> Iterator[Counter]:
    """Each client logs one user in after another, and waits when a 503 tells it to. The counts come at the end."""
    over = threading.Event()

    def keep_logging_in(client: int) -> Counter:
        random, counts = Random(client), Counter()
        while True:
            reply = send(server.port, login_request(data.email_of(random.randint(data.GROUPED + 1, shape.users))))
            is_busy = reply.status == 503 and reply.retry_after
            if not is_busy and not reply.json().get("access_token"):
                raise BenchmarkError("A login gave no token.")
            counts["told_to_wait" if is_busy else "logged_in"] += 1
            if over.wait(int(reply.retry_after) if is_busy else 0):
                return counts

    totals, started = Counter(), time.monotonic()
    with ThreadPoolExecutor(clients) as pool:
        try:
            with processes.on_client_core():
                running = [pool.submit(keep_logging_in, client) for client in range(clients)]
            yield totals
        finally:
            over.set()
    for client in running:
        totals.update(client.result())
    totals["seconds"] = time.monotonic() - started


def _print(figures: dict[str, Any], options: Options) -> None:
    report.section(
        "A burst of logins",
        f"One worker on one core, on SQLite. wrk sends `GET /access/check` over {CHECK_CONNECTIONS} connections while"
        f" {figures['clients']} clients log in without pause."
        f" Medians of {options.rounds} rounds of {options.seconds} s."
        f" {figures['logged_in']:,} logins succeeded ({figures['logins_a_second']:.0f} a second), and"
        f" {figures['told_to_wait']:,} got a 503 and waited as its `Retry-After` said.",
    )
    rows = (
        ("Checks a second", "rate", ",.0f", f"at least {LEAST_SHARE_OF_RATE} of the rate alone"),
        ("In the slowest round", "lowest_rate", ",.0f", "the same"),
        ("p99 of a check, ms", "p99_ms", ".1f", f"at most {MOST_P99_MS}"),
        ("Worker's peak, MiB", "peak_mib", ".0f", f"under {WORKER_MIB}"),
    )
    alone, in_burst, met = figures["alone"], figures["in_burst"], figures["met"]
    report.table(
        ["", "Checks alone", "In the burst", "Target", ""],
        [
            [title, format(alone[key], style), format(in_burst[key], style), target, report.verdict(met[key])]
            for title, key, style, target in rows
        ],
    )
