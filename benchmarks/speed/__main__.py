"""Time each job beside its peer, check that the answers agree, and print a Markdown table."""

import argparse
import sys

import numpy as np

from .jobs import all_jobs
from .timing import Skipped, timed


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("match", nargs="?", default="", help="only jobs whose name holds this")
    match = parser.parse_args().match
    print("| Job | longmiss (s) | Peer | Peer (s) | Times faster |\n" + "|---" * 5 + "|")
    disagreements = []
    for job in all_jobs():
        if match not in job.name:
            continue
        mine = ""
        try:
            job.ours()  # imports are not timed, here or in R
            seconds, answers = timed(job.ours)
            seconds, answers = seconds / job.runs, answers.reshape(job.runs, -1)
            mine = f"{seconds:.3g}"
            peer_seconds, peer_answers = job.peer()
        except Skipped as reason:
            print(f"| {job.name} | {mine} | {job.peer_name} | skipped: {reason} | |", flush=True)
            continue
        ratio = peer_seconds / seconds
        if not (np.abs(answers - peer_answers) <= job.tolerance).all():
            disagreements.append(f"{job.name}: {answers}, but {job.peer_name} gives {peer_answers}")
        print(
            f"| {job.name} | {mine} | {job.peer_name} | {peer_seconds:.3g} | "
            f"{ratio:.{1 if ratio < 20 else 0}f} |",
            flush=True,
        )
    if disagreements:
        print("\nThe answers differ.", *disagreements, sep="\n", file=sys.stderr)
    return int(bool(disagreements))


if __name__ == "__main__":
    sys.exit(main())
