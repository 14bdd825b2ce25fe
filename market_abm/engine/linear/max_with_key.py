"""Lets a user's compiled rule say `max(options, key=lambda option: ...)`, which Numba by itself refuses."""

from __future__ import annotations

from typing import Any

from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.inline_closurecall import inline_closure_call
from numba.core.ir_utils import get_definition, guard
from numba.core.untyped_passes import WithLifting


def _max(items: Any, key: Any) -> Any:
    best = items[0]
    most = key(best)
    for place in range(1, len(items)):
        score = key(items[place])
        if score > most:
            best, most = items[place], score
    return best


def _min(items: Any, key: Any) -> Any:
    best = items[0]
    least = key(best)
    for place in range(1, len(items)):
        score = key(items[place])
        if score < least:
            best, least = items[place], score
    return best


@register_pass(mutates_CFG=True, analysis_only=False)
class _SpellOutKeys(FunctionPass):
    """Puts the loops above in place of such calls, since Numba cannot pass on a lambda that reads `tie`."""

    _name = "market_abm_spell_out_keys"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        changed = False
        while _spell_out_one(state.func_ir):
            changed = True
        return changed


def _spell_out_one(code: Any) -> bool:
    for block in code.blocks.values():
        for place, statement in enumerate(block.body):
            call = statement.value if isinstance(statement, ir.Assign) else None
            if not (isinstance(call, ir.Expr) and call.op == "call" and len(call.args) == 1):
                continue
            definition = guard(get_definition, code, call.func)
            called = definition.value if isinstance(definition, ir.Global) else None
            if (called is max or called is min) and list(dict(call.kws)) == ["key"]:
                call.args, call.kws = [*call.args, dict(call.kws)["key"]], ()
                inline_closure_call(code, globals(), block, place, _max if called is max else _min)
                return True
    return False


class CompilerWithKeys(CompilerBase):
    """Numba's usual compiler, with that one pass more."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_SpellOutKeys, WithLifting)
        passes.finalize()
        return [passes]
