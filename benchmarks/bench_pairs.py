"""The pair loop beside a plain compiled loop that calls pow, on one thread and on two."""

import os
import subprocess
import sys

import numpy as np
from harness import best_of, plain_seconds_a_pair, random_events

from etascli.numerics import pairs, simd, threads

N = 12_861


def main():
    t, x, y, m = random_events(N)
    sources = pairs.Sources(t, x, y, m, np.exp(-0.4 * m), m[:, None])
    form = pairs.Form(True, 0.01, 1.1, 0.0, pairs.POWER, 0.5, 1.5, True)

    def seconds_a_pair(order, count):
        with threads.limit(count):
            return best_of(9, lambda: pairs.exact_sums(sources, form, t, x, y, order)) / (N * (N - 1) / 2)

    plain = plain_seconds_a_pair()
    print(f"{'AVX-512' if simd.WIDTH == 8 else 'without AVX-512'}: plain loop {plain * 1e9:.1f} ns per pair")
    for order, name in enumerate(["value", "value and gradient", "with the Hessian"]):
        one, two = seconds_a_pair(order, 1), seconds_a_pair(order, 2)
        print(
            f"  {name:<19}{one * 1e9:5.2f} ns, {plain / one:4.1f} times as fast; two threads {one / two:.2f} times one"
        )
    if simd.WIDTH == 8:
        avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
        subprocess.run([sys.executable, __file__], env=os.environ | avx2, check=True)


if __name__ == "__main__":
    main()
