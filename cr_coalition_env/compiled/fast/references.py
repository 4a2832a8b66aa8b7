"""Named tuples of arrays, passed between kernels as one pointer.

Numba flattens a tuple into its fields at every call, and each array into seven or more words. With
our bundles that is hundreds of arguments, and compiling takes minutes.
"""

import hashlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        # The full name would fill a screen in each error, and make symbols of many kilobytes.
        digest = hashlib.sha256(str(bundle).encode()).hexdigest()[:12]
        super().__init__(f"{bundle.instance_class.__name__}_{digest}")


@register_model(_Reference)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.bundle).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        if name not in reference.bundle.fields:
            return None
        field = reference.bundle[reference.bundle.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.bundle.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    is_bundle = isinstance(reference.bundle[index], types.BaseNamedTuple)
    return address if is_bundle else builder.load(address)


@intrinsic
def by_reference(typing_context: Any, bundle: Any) -> Any:
    """Make a pointer to a bundle, through which its fields can be read.

    It lives on the caller's stack, so never return it.
    """

    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(bundle)(bundle), store
