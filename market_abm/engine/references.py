"""Lets compiled code pass a named tuple of arrays by its address.

Numba would copy all its fields at each call, seven numbers for each array, and writing out and optimising away those
copies would take most of the time of compiling. Only the fields can be read, and they never change.
"""

from __future__ import annotations

import zlib
from typing import Any

from numba import types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return f"to_{zlib.crc32(self.name.encode())}", ()  # the name itself runs to thousands of letters


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


def pass_by_reference(*kinds: type[tuple[Any, ...]]) -> None:
    """Have Numba take these named tuples from Python as references. The function that takes one must not be counted."""
    for kind in kinds:
        typeof_impl.register(kind, lambda value, context: Reference(typeof_impl.dispatch(tuple)(value, context)))


@unbox(Reference)
def _from_python(kind: Reference, value: Any, unboxing: Any) -> Any:
    context, builder, api = unboxing.context, unboxing.builder, unboxing.pyapi
    address, failed = cgutils.alloca_once(builder, context.get_value_type(kind.target)), cgutils.false_bit
    for place, field_kind in enumerate(kind.target):
        given, field = api.tuple_getitem(value, place), cgutils.gep_inbounds(builder, address, 0, place)
        if isinstance(field_kind, types.Array):  # straight to its place
            error = cgutils.is_not_null(builder, api.numba_array_adaptor(given, builder.bitcast(field, api.voidptr)))
        else:
            native = unboxing.unbox(field_kind, given)
            builder.store(native.value, field)
            error = native.is_error
        failed = builder.or_(failed, error)
    return NativeValue(address, failed)


def array_field(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    """Emit the reading of an array's "data" or "shape". Numba's `make_array` would first copy all its fields."""
    return context.data_model_manager[kind].get(builder, array, name)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return dict(zip(kind.target.fields, kind.target, strict=True)).get(name)


@imputils.lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    field = builder.load(cgutils.gep_inbounds(builder, address, 0, place))
    # So that a loop need not read it again after each write to an array.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return imputils.impl_ret_borrowed(context, builder, kind.target[place], field)


@intrinsic
def reference_to(_: Any, fields: Any) -> Any:
    """A reference that lasts until this line is next run. Pass it only to code that is called by its address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(fields)(fields), generate


@intrinsic
def fields_of(_: Any, reference: Any) -> Any:
    """The named tuple itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return imputils.impl_ret_borrowed(context, builder, reference.target, builder.load(arguments[0]))

    return reference.target(reference), generate
