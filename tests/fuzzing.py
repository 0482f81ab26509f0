"""Damage files at random."""

import re


def mutated(data, rng):
    hostile = [
        b"",
        b"0",
        b"-1",
        b"3",
        b"1e999",
        b"nan",
        b"9" * 11,
        b"9" * 30,
        b"0.5",
        b"\n",
        b"\\",
        b"[]",
        b"null",
    ]
    for _ in range(rng.randint(1, 3)):
        start, stop = rng.choice([word.span() for word in re.finditer(rb"[\w.+-]+|$", data)])
        at = rng.randrange(len(data) + 1)
        data = rng.choice(
            [
                data[:start] + rng.choice(hostile) + data[stop:],
                data[:at] + rng.choice([rng.randbytes(4), b"\xff" * 4]) + data[at + 4 :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:start] + data[at:],
            ]
        )
    return data
