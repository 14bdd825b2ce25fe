"""Limits, pickles and damaged files: the outcome is a market or an InputError."""

import gzip
import io
import json
import os
import pickle
import random
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from market_abm.errors import InputError
from market_abm.readers.options import ReadOptions
from market_abm.readers.pipeline import parse_table

FUZZ_ROUNDS = int(os.environ.get("MARKET_ABM_FUZZ_ROUNDS", "250"))  # for each sample; thousands fuzz in depth


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([[Trap(tmp_path / "ran")]])
    for data in (pickle.dumps(trap), saved(np.save, trap), saved(np.savez, valuations=[[1]], goods=trap)):
        with pytest.raises(InputError, match="pickle"):
            parse_table(data, "upload")
    assert not (tmp_path / "ran").exists()


def test_an_upload_cannot_name_files():
    for option in (name for name in ReadOptions.model_fields if name.endswith("_file")):
        with pytest.raises(InputError, match=f"{option} names a file"):
            parse_table(b"1,2", "upload", ReadOptions(**{option: "budgets.csv"}))


def npy_claiming(shape):
    return saved(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape})


BOMBS = {
    "gzip": lambda: gzip.compress(b"0" * 2**25, 1),
    "npz": lambda: zipped({"valuations.npy": bytes(2**25)}),
    "xlsx": lambda: zipped({"[Content_Types].xml": bytes(2**25)}),
    "huge npy": lambda: npy_claiming((10**6, 10**6)),
    "hollow npy": lambda: npy_claiming((7000, 7000)),
    "empty npy": lambda: npy_claiming((10**12, 0)),
    "sparse shape": lambda: saved(np.savez, data=[1], row=[0], col=[0], shape=[10**12, 2], format="coo"),
    "mtx shape": lambda: b"%%MatrixMarket matrix coordinate real general\n999999999999 2 1\n1 1 1",
    "mtx count": lambda: b"%%MatrixMarket matrix array real general\n7000 7000\n1",
}


@pytest.mark.parametrize("bomb", BOMBS.values(), ids=BOMBS)
def test_huge_claims_are_refused_without_spending_memory(bomb):
    data = bomb()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit|cut short|announces"):
            parse_table(data, "upload", max_unpacked=2**24)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


FRAME = pd.DataFrame([[8, 4.5, 0], [2, 6, 5]], ["Ann", "Bob"], ["tea", "coffee", "cake"])
SAMPLES = {
    "wide": b'# note\nTitle\nname,tea,"a,b",budget\nAnn,8,1/3,60\nBob,,$6,40\nSupply,1,2,\nTotal,8,6.33,100\n',
    "bare": b"8 4 2\n2 6 5\n7 1 3\n",
    "long": b";user_id;item;rating;budget\n0;1;007;4,5;3\n1;1;008;1.200;3\n2;2;007;3;9\n",
    "ratings": b"1::0104::7::1365029107\n1::0105::0::1365029108\n2::0104::8::1365029109\n",
    "utf-16": FRAME.to_csv(sep="\t").encode("utf-16"),
    "json": json.dumps({"valuations": FRAME.to_dict("index"), "budgets": {"Ann": 1, "Bob": 2}, "supply": 2}).encode(),
    "split": FRAME.to_json(orient="split").encode(),
    "records": FRAME.reset_index().to_json(orient="records").encode(),
    "mtx": b"%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 8\n2 1 4.5\n3 2 5\n",
    "gzip": gzip.compress(FRAME.to_csv().encode(), mtime=0),
    "npy": saved(np.save, FRAME.to_numpy()),
    "npz": saved(np.savez, valuations=FRAME.to_numpy(), buyers=["Ann", "Bob"], supplies=[1, 2, 3]),
    "csr": saved(sparse.save_npz, sparse.csr_array(FRAME.to_numpy())),
    "xlsx": saved(FRAME.to_excel),
}


@pytest.mark.parametrize("data", SAMPLES.values(), ids=SAMPLES)
def test_the_limit_on_values_holds_for_every_format(data):
    assert parse_table(data, "upload", max_values=20).to_market().n_buyers >= 2
    with pytest.raises(InputError, match="limit of 2\\b"):
        parse_table(data, "upload", max_values=2)


PIECES = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'#-./:[]{}%019e\0\xff"),
    *b"::  1e999 -1 1/3 1/0 null [] {} NaN total budget supply id good value yes 99999999999999999999 \\ud800".split(),
]
OPTIONS = [
    *[{}] * 12,
    *({"layout": layout} for layout in ("wide", "long")),
    *({key: truth} for key in ("header", "name_column", "goods_in_rows", "comments") for truth in (True, False)),
    *({"columns": columns} for columns in ([1, 2, 3], [2], [], ["tea"])),
    *({"duplicates": rule} for rule in ("mean", "max", "last")),
    *({"negatives": rule} for rule in ("zero", "shift")),
    {"ignore_columns": [1]}, {"name_column": 2}, {"skip_rows": 1}, {"totals": "drop"}, {"decimal": "comma"},
    {"words": {"yes": "1/3"}}, {"delimiter": "space"}, {"encoding": "cp1251"}, {"sheet": 1},
]  # fmt: skip


def mutated(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.8:  # a checksum stops most damage to the archive itself
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in members if "theme" not in name and "Props" not in name])
        return zipped(members | {name: mutated(members[name], rng)})
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 1, 1, 3, 10, 40])
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), data[start:end] * 2])
        data = data[:start] + piece + data[end:]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_give_a_market_or_our_own_error(name):
    rng = random.Random(name)
    refused = 0
    for _ in range(FUZZ_ROUNDS // (5 if name == "xlsx" else 1)):
        options = ReadOptions(**(rng.choice(OPTIONS) | rng.choice(OPTIONS)))
        try:
            table = parse_table(mutated(SAMPLES[name], rng), "upload", options)
            assert all(map(str.isprintable, table.notices)) and table.to_market().active_buyers.any()
        except InputError as error:
            assert str(error).startswith("upload") and str(error).isprintable()
            refused += 1
    assert refused
