"""What holds for every reader: files as people save them, cut-off files, and any bytes at all."""

import contextlib
import gzip
import os
import random
import re

import pytest

from blockip import FormatError
from tests.formats.samples import CORE, DEC, LP, MPS, STOCH, TIME, contents

INDEPENDENT = """\
STOCH
INDEP DISCRETE ADD
 B early 1 TWO 0.5
 B early 2 TWO 0.5
BLOCKS DISCRETE
 BL price THREE 0.25
 rush cost 3 late 2
 LO BND rush 1
 BL price THREE 0.75
 rush cost 5
ENDATA
"""
SETS = {
    "mps": {"mps": MPS, "dec": DEC},
    "lp": {"lp": LP, "blk": "NBlocks 1\nBlock 1\nchair\n"},
    "cor": {"cor": CORE, "tim": TIME, "sto": STOCH},
}
KEYWORDS = r"(?m)^[A-Z]\w+( To)?|^ [A-Z]{1,2} |'\w+'|MAX|DISCRETE"
SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "latin-1": lambda text: text.encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n \n"),
    "no final newline": str.rstrip,
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "no indents": lambda text: re.sub("(?m)^ +", "", text),
    "lower case": lambda text: re.sub(KEYWORDS, lambda m: m[0].lower(), text),
}
# Set BLOCKIP_FUZZ_ROUNDS for a longer run.
ROUNDS = int(os.environ.get("BLOCKIP_FUZZ_ROUNDS", "150"))


def load_set(load, main, texts):
    return load(texts[main], main, **{key: text for key, text in texts.items() if key != main})


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("main", SETS)
def test_files_as_people_save_them(load, main, saved):
    clean = contents(load_set(load, main, SETS[main]))
    texts = {suffix: SAVED[saved](text) for suffix, text in SETS[main].items()}
    assert contents(load_set(load, main, texts)) == clean


def test_extensions_in_upper_case(load):
    assert load(CORE, "COR", TIM=TIME, STO=STOCH).shape == (6, 6)


@pytest.mark.parametrize(("main", "suffix"), [("mps", "mps"), ("lp", "lp"), ("cor", "sto")])
def test_a_file_cut_off_anywhere_is_refused(load, main, suffix):
    whole = SETS[main][suffix].rstrip()
    for length in range(len(whole) - 1, 0, -3):
        with pytest.raises(FormatError, match=r", line \d+"):
            load_set(load, main, {**SETS[main], suffix: whole[:length]})


def mutated(rng, text):
    odd = ["1e30", "-1e30", "inf", "0", "1e-400", "1e3999", "1/3", "9" * 30, "*", "$", "[", ":", ""]
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.split(rng.choice([r"(\s+)", r"(\s+)", r"(\n)", ""]), text)
        here, there = rng.randrange(len(parts)), rng.randrange(len(parts))
        choices = [parts[there], rng.choice(odd), chr(rng.randrange(256)), parts[here] * 2]
        parts[here] = rng.choice([*choices, parts[there] + "\n" + parts[here]])
        text = "".join(parts)
    return text.encode("latin-1")


@pytest.mark.parametrize("main", SETS)
def test_any_bytes_give_a_model_or_a_format_error(load, main):
    rng, models = random.Random(main), 0
    for _ in range(ROUNDS):
        texts = dict(SETS[main])
        if main == "cor" and rng.random() < 0.4:
            texts["sto"] = INDEPENDENT
        suffix = rng.choice([main, *texts])
        texts[suffix] = mutated(rng, texts[suffix])
        with contextlib.suppress(FormatError):
            problem = load_set(load, main, texts)
            problem.blocks and problem.blocks.check(problem.matrix, str, str)
            models += 1
    assert 0 < models < ROUNDS
