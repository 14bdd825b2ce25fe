"""A digest changes with anything that code reads, and with nothing else."""

import os
import subprocess
import sys
from types import ModuleType

import pytest

from market_abm.user_code.digests import digest_of, is_known, why_unknown

HEAD = (
    "import dataclasses, enum, functools, math, numba, random, re\nimport numpy as np\nfrom fractions import Fraction\n"
)
# Each defines `it`, whose behaviour depends on the number that takes the place of VALUE.
READERS = {
    "constant": "def it(x): return x + VALUE",
    "global": "K = VALUE\ndef it(x): return x + K",
    "global in a comprehension": "K = VALUE\ndef it(x): return [K for _ in x]",
    "default": "K = VALUE\ndef it(x, k=K): return k",
    "keyword default": "K = VALUE\ndef it(x, *, k=K): return k",
    "closure": "def make(k): return lambda x: k\nit = make(VALUE)",
    "deep helper": "K = VALUE\ndef c(): return K\ndef b(): return c()\ndef it(x): return b()",
    "recursion": "K = VALUE\ndef odd(n): return n and it(n - K)\ndef it(n): return odd(n)",
    "helper in a table": "K = VALUE\nT = {'a': [lambda: K]}\ndef it(x): return T['a'][0]()",
    "njit helper": "def make(k): return numba.njit(lambda: k)\nh = make(VALUE)\ndef it(x): return h()",
    "vectorized helper": "K = VALUE\nh = np.vectorize(lambda x: K)\ndef it(x): return h(x)",
    "cached helper": "K = VALUE\n@functools.cache\ndef h(): return K\ndef it(x): return h()",
    "wrapper": "K = VALUE\n@functools.wraps(math.exp)\ndef h(x): return K\ndef it(x): return h(x)",
    "partial": "it = functools.partial(max, VALUE)",
    "attribute of a function": "def it(x): return it.k\nit.k = VALUE",
    "middle of an array": "A = np.zeros(5000)\nA[2500] = VALUE\ndef it(x): return A[x]",
    "array of fractions": "A = np.array([Fraction(VALUE, 3)])\ndef it(x): return A[x]",
    "set": "S = {'a', 'b', 'c', VALUE}\ndef it(x): return x in S or x in {'d', 'e', 'f'}",
    "pattern": "P = re.compile('VALUE')\ndef it(x): return P.match(x)",
    "generator": "G = np.random.default_rng(VALUE)\ndef it(x): return G.random()",
    "own generator": "def it(tie): return random.Random(tie.seed + VALUE).random() + np.exp(math.pi)",
    "base class": "class A: k = VALUE\nclass it(A): pass",
    "property": "K = VALUE\nclass it:\n    @property\n    def k(self): return K",
    "cached property": "K = VALUE\nclass it:\n    @functools.cached_property\n    def k(self): return K",
    "static method": "K = VALUE\nclass it:\n    @staticmethod\n    def k(): return K",
    "instance": "class A:\n    def f(self): return super().f()\nit = A()\nit.k = VALUE",
    "slots": "class A: __slots__ = ('k',)\nit = A()\nit.k = VALUE",
    "hidden from pickle": "class A:\n    def __getstate__(self): return {}\nit = A()\nit.k = VALUE",
    "bound method": "@dataclasses.dataclass\nclass A:\n    k: int\n    def f(self): return self.k\nit = A(VALUE).f",
    "enum": "class E(enum.Enum): a = VALUE\ndef it(x): return E.a.value",
    "module": "m = type(math)('m')\nm.k = VALUE\ndef it(x): return m.k",
    "module handed on": "m = type(math)('m')\nm.k = VALUE\ndef h(given): return given.k\ndef it(x): return h(m)",
    "module by getattr": "m = type(math)('m')\nm.k1 = VALUE\ndef it(x): return getattr(m, f'k{x}')",
}


def defined(text, file="mine.py", name="mine"):
    names = {"__name__": name, "__file__": file}
    exec(compile(HEAD + text, file, "exec", dont_inherit=True), names)
    return names["it"]


@pytest.mark.parametrize("reader", READERS)
def test_a_digest_follows_what_is_read_and_not_where_it_stands(reader):
    one, two = (READERS[reader].replace("VALUE", value) for value in "12")
    digest = digest_of(defined(one))
    assert is_known(digest)
    assert digest == digest_of(defined(f"# A comment.\n\nx = unused = 5\n{one}", "moved/other.py", "other"))
    assert digest != digest_of(defined(two))


def test_digests_are_the_same_in_another_process():
    texts = [text.replace("VALUE", "1") for text in READERS.values()]
    program = f"""
from market_abm.user_code.digests import digest_of
for text in {texts!r}:
    exec({HEAD!r} + text, names := {{"__name__": "__main__"}})
    print(digest_of(names["it"]))
"""
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert printed.stdout.split() == [digest_of(defined(text)) for text in texts], printed.stderr


def test_a_module_that_is_imported_inside_a_function_counts(monkeypatch):
    monkeypatch.setitem(sys.modules, "my_settings", settings := ModuleType("my_settings"))
    rule, digests = defined("def it(x):\n    from my_settings import k\n    return k"), []
    for settings.k in (1, 2, 1):
        digests.append(digest_of(rule))
    assert digests[0] == digests[2] != digests[1]


def test_the_state_of_the_shared_generator_counts(monkeypatch):
    rule = defined("def it(x): return random.random()")
    before = digest_of(rule)
    rule(0)
    assert digest_of(rule) != before


@pytest.mark.parametrize(
    "text",
    [
        "def it(x): return open('k.txt').read()",
        "def it(x): return np.loadtxt('k.txt')",
        "def it(x): return globals()['K']",
        "import os\ndef it(x): return os.environ['K']",
        "import threading\nL = threading.Lock()\ndef it(x): return L",
        "G = (k for k in range(9))\ndef it(x): return next(G)",
        "LOG = [0] * 200_000\ndef it(x): LOG.append(x)",
        "L = []\nfor _ in range(5000): L = [L]\ndef it(x): return L",
    ],
)
def test_code_that_cannot_be_seen_through_is_not_even_the_same_as_itself(text):
    code = defined(text)
    assert not is_known(digest_of(code))
    assert why_unknown(code)
    assert digest_of(code) != digest_of(code)


def test_a_numba_helper_that_has_frozen_an_old_value_is_not_taken_for_a_new_one():
    text = "K = {}\n@numba.njit\ndef h(): return K\ndef it(): return h()"
    rule = defined(text.format(1))
    before = digest_of(rule)
    assert rule() == 1
    assert digest_of(rule) == before
    rule.__globals__["K"] = 2
    assert rule() == 1
    assert digest_of(rule) != digest_of(defined(text.format(2)))


LIBRARIES = "import io, networkx as nx, pandas as pd\nfrom scipy import sparse\n"
TABLE = "pd.read_csv(io.StringIO('name,k,w\\na,1,0.5\\nb,2,VALUE'){})"
# How each is made, and a use that may fill its caches.
HOLDERS = {
    "frame": (TABLE.format(""), "D.loc[0, 'w'], D.iloc[1], D.name.str.upper(), D.values"),
    "named rows": (TABLE.format(", index_col='name'"), "D.loc['a'], D.T"),
    "two levels": (TABLE.format(", index_col=['name', 'w']"), "D.loc['a']"),
    "headings": ("pd.DataFrame({'qVALUE': [1]})", "D.iloc[0]"),
    "long text": ("pd.Series(['a'] * 150_000 + ['VALUE'])", "D[0]"),
    "gaps": ("pd.Series([VALUE, None], dtype='Int64')", "D.sum()"),
    "mixed cells": ("pd.Series([Fraction(VALUE, 3), 'a', None])", "D[0]"),
    "categories": ("pd.Series(pd.Categorical(['a'], ['a', 'VALUE']))", "D.cat.codes"),
    "dates": ("pd.Series(1, pd.date_range('202VALUE', periods=2, tz='UTC'))", "D.loc[D.index[0]], D.index.is_unique"),
    "attached": ("pd.DataFrame({'w': [1]})\nD.scale = VALUE", "D.w"),
    "sparse": ("sparse.csr_array(np.eye(2) * VALUE)", "D[0, 0], D.max(), D.has_sorted_indices"),
    "attached to sparse": ("sparse.coo_array(np.eye(2))\nD.scale = VALUE", "D.tocsr(), D.sum()"),
    "masked": ("np.ma.array([0, 0, 0], mask=np.arange(3) == VALUE)", "D.filled()"),
    "graph": ("nx.Graph([(0, 1, {'w': VALUE})])", "D.adj, D.nodes, D.degree, list(D.edges)"),
}


@pytest.mark.parametrize(("making", "use"), HOLDERS.values(), ids=HOLDERS)
def test_a_librarys_object_counts_by_what_it_holds_however_it_has_been_used(making, use):
    one, again, two = (defined(f"{LIBRARIES}D = {making}\ndef it(): return {use}".replace("VALUE", k)) for k in "112")
    before = digest_of(one)
    one()
    assert why_unknown(one) is None
    assert before == digest_of(one) == digest_of(again) != digest_of(two)
