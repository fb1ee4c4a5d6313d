"""The load engine beside wrk and hey, with nginx on one core and the client on another."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from rig.lobster import Finished, lobster, run
from rig.nginx import issue_certificates, nginx
from rig.processes import Word, scratch

from .goals import Goals

ROUNDS, SECONDS, CONNECTIONS = 15, 3, 64
CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, CLIENT_CORE = ["taskset", "-c", str(CORES[0])], ["taskset", "-c", str(CORES[-1])]
PAGE = f'location / {{ default_type text/html; return 200 "{"x" * 1024}"; }}'


@dataclass
class Result:
    rate: float
    micros_each: float
    peak_mb: float


def measure(goals: Goals) -> None:
    with nginx(PAGE, log=False, prefix=SERVER_CORE) as site:
        race(goals, "http", site.url)
        memory(goals, site.url)
        paced_cpu(goals, site.url)
        content_checks(goals, site.url)
    with (
        scratch() as folder,
        nginx(PAGE, certificates=issue_certificates(folder), log=False, prefix=SERVER_CORE) as site,
    ):
        race(goals, "https", site.url)
    for rate, seconds in [(0.1, 30), (10, 5), (1000, 5), (20_000, 5)]:
        pacing(goals, rate, seconds)


def flood(url: str, seconds: int, workers: int, *more: Word) -> Finished:
    flags = f"--rate 0 --duration {seconds} --concurrency {workers} --insecure-skip-verify".split()
    source = more or ("--method", "GET")
    return lobster(url, *flags, *source, "--target", "error_rate=0", prefix=CLIENT_CORE).exits(0)


def result(finished: Finished, rate: float) -> Result:
    return Result(rate, finished.cpu_seconds / (rate * SECONDS) * 1e6, finished.peak_mb)


def peer(command: str, url: str) -> Result:
    finished = run([*CLIENT_CORE, *command.split(), url + "/"]).exits(0)
    return result(finished, float(re.findall(r"Requests/sec:\s+([\d.]+)", finished.out)[0]))


def race(goals: Goals, scheme: str, url: str) -> None:
    rounds = []
    for _ in range(ROUNDS):
        wrk = peer(f"wrk -t1 -c{CONNECTIONS} -d{SECONDS}s", url)
        own = flood(url, SECONDS, CONNECTIONS)
        hey = peer(f"hey -cpus 1 -c {CONNECTIONS} -z {SECONDS}s", url)
        rounds.append({"wrk": wrk, "lobster": result(own, own.report["requests_per_second"]), "hey": hey})
    for name in rounds[0]:
        goals.note(f"{scheme} {name}: requests a second", median(r[name].rate for r in rounds))
        goals.note(f"{scheme} {name}: CPU per request, µs", median(r[name].micros_each for r in rounds))
        goals.note(f"{scheme} {name}: peak memory, MB", median(r[name].peak_mb for r in rounds))
    over_wrk = median(r["lobster"].rate / r["wrk"].rate for r in rounds)
    if scheme == "http":
        goals.at_least(f"{scheme}: Lobster's rate over wrk's", over_wrk, 0.95)
    else:
        goals.note(f"{scheme}: Lobster's rate over wrk's", over_wrk)
    over_hey = median(r["lobster"].rate / r["hey"].rate for r in rounds)
    goals.at_least(f"{scheme}: Lobster's rate over hey's", over_hey, 1.3)


def memory(goals: Goals, url: str) -> None:
    short, long = flood(url, 2, 64), flood(url, 20, 64)
    goals.at_most("64 workers for 2 s: peak memory, MB", short.peak_mb, 12)
    goals.at_most("64 workers for 20 s: peak memory, MB", long.peak_mb, min(12, round(short.peak_mb + 1, 1)))
    with scratch() as folder:
        wide = flood(url, 5, 256, "--from", many_urls(folder))
    goals.at_most("256 workers, 10,000 URLs in 200 routes: peak memory, MB", wide.peak_mb, 64)
    crowd = flood(url, 5, 2000)
    goals.at_least("2,000 workers: workers that ran", crowd.report["generator"]["workers"], 2000)
    goals.note("2,000 workers: peak memory, MB", crowd.peak_mb)


def paced_cpu(goals: Goals, url: str) -> None:
    """hey paces each of its workers, so both get the same number of them."""
    for rate in (1000, 10_000, 20_000):
        flags = f"--method GET --rate {rate} --duration {SECONDS}".split()
        rounds = []
        for _ in range(ROUNDS):
            own = lobster(url, *flags, "--target", "error_rate=0", prefix=CLIENT_CORE).exits(0)
            workers = own.report["generator"]["workers"]
            hey = peer(f"hey -cpus 1 -c {workers} -q {rate / workers} -z {SECONDS}s", url)
            rounds.append((result(own, own.report["requests_per_second"]).micros_each, hey.micros_each))
        if rate == 1_000:
            goals.note(f"at {rate:,}/s: Lobster's CPU over hey's", median(a / b for a, b in rounds))
        elif rate < 20_000:
            goals.at_most(f"at {rate:,}/s: Lobster's CPU over hey's", median(a / b for a, b in rounds), 0.75)
        else:
            goals.at_most(f"at {rate:,}/s: cores used", median(a for a, _ in rounds) * rate / 1e6, 0.7)


def content_checks(goals: Goals, url: str) -> None:
    def rate(*flags: str) -> float:
        return float(
            flood(url, SECONDS, CONNECTIONS, "--method", "GET", *flags).report["requests_per_second"]
        )

    ratio = median(rate() / rate("--no-content-checks") for _ in range(ROUNDS))
    goals.at_least("the rate with content checks over that without", ratio, 0.9)


def many_urls(folder: Path) -> Path:
    listing = folder / "urls.txt"
    listing.write_text("".join(f"/items/{number}?key{number % 200}=1\n" for number in range(10_000)))
    return listing


def pacing(goals: Goals, rate: float, seconds: int) -> None:
    """As the server saw it: the total, and the worst whole second."""
    with scratch() as folder:
        log = folder / "times.log"
        with nginx(f"{PAGE} access_log {log} times buffer=1m;", prefix=SERVER_CORE) as site:
            lobster(site.url, "--method", "GET", "--rate", rate, "--duration", seconds, prefix=CLIENT_CORE)
        times = [float(line) for line in log.read_text().split()]
    goals.at_most(
        f"pacing at {rate:g}/s: error in the total, %", abs(len(times) / rate / seconds - 1) * 100, 1
    )
    if rate >= 1000:
        counts = Counter(int(time - times[0]) for time in times)
        worst = max(abs(counts[second] / rate - 1) for second in range(seconds))
    else:
        worst = max(abs((time - times[0]) - number / rate) for number, time in enumerate(times)) / seconds
    goals.at_most(f"pacing at {rate:g}/s: worst unevenness, %", worst * 100, 1)
