"""The package's public names, which load lazily."""

import ast
import inspect
from importlib import import_module

import market_abm


def test_type_checkers_see_each_public_name_as_it_is_at_run_time():
    (block,) = (node for node in ast.parse(inspect.getsource(market_abm)).body if isinstance(node, ast.If))
    declared = {alias.asname: statement.module for statement in block.body for alias in statement.names}
    assert sorted(declared) == market_abm.__all__
    for name, module in declared.items():
        assert getattr(market_abm, name) is getattr(import_module(module), name)
