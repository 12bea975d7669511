"""Cut and garbled copies of a file must give an InputError or the right numbers."""

import os

import numpy as np
from numpy.testing import assert_allclose

import ecomar

COPIES = int(os.environ.get("ECOMAR_GARBLED_COPIES", 60))
# One digit for another, or a space within a number, is damage that no reader of text can see.
JUNK = list(b'\0\1\xff\xc3"()<>&$@xq=')
STAND_INS = ("apical F, summed", "landings, tonnes")  # other series, which are named as such


def damaged(raw, copies=COPIES):
    rng = np.random.default_rng(len(raw))
    for copy in range(copies):
        at, length = rng.integers(len(raw)), rng.choice([1, 1, 4, 30])
        junk = bytes(rng.choice(JUNK, length).tolist())
        yield (raw[:at], raw[:at] + junk + raw[at:], raw[:at] + junk + raw[at + length :])[copy % 3]


def holds_or_refuses(path, raw, checked=True):
    """A value may go missing with its label. Without ``checked``, any numbers will do."""
    path.write_bytes(raw)
    whole, refused = ecomar.read_stocks(path), 0
    for copy in damaged(raw):
        path.write_bytes(copy)
        try:
            data = ecomar.read_stocks(path)
        except ecomar.InputError:
            refused += 1
            continue
        for name in ("biomass", "f", "catch", "reference_points") if checked else ():
            found, right = getattr(data, name), getattr(whole, name)
            if any(own.get(name, "").startswith(STAND_INS) for own in data.meanings.values()):
                continue
            found, right = found.align(right, join="inner")
            assert_allclose(found.fillna(right), right, err_msg=f"{name} of {copy[:3000]!r}")
    assert refused > COPIES / 4
