"""Parse R's serialisation with the `rdata` package, past a few kinds of object that it lacks."""

import itertools
from typing import Any

from .._numerics import tick
from ._files import File

# Objects that rdata does not know, each with a known one that is laid out in the same way. The
# base namespace matters most: the summary function inside R's own ratetables refers to it.
_STAND_INS = {
    250: 253,  # the base namespace, as the global environment
    252: 253,  # an unbound value, likewise
    248: 249,  # an attached package, as a namespace
    24: 9,  # a raw vector, as a string of bytes
}
# In byte code, these types are announced by a code of their own in place of the usual flags.
_WITHOUT_FLAGS = {2, 6, 21, 239, 240, 243, 244}


def parse(file: File) -> Any:
    """Return the tree of an RData or rds file, with R's compact vectors left compact.

    rdata's own expansion of them drops elements from falling sequences such as 10:1.
    """
    from rdata.parser import parse_data

    start = 5 if file.format == "rdata" else 0
    if file.content[start : start + 2] == b"X\n":
        return _parse_with_stand_ins(memoryview(file.content)[start + 2 :])
    return parse_data(file.content, expand_altrep=False, extension=f".{file.format}")


def _parse_with_stand_ins(content: memoryview) -> Any:
    from rdata.parser._xdr import ParserXDR

    objects = itertools.count()

    class Parser(ParserXDR):
        flags: int | None = None

        def parse_int(self) -> int:
            flags, self.flags = self.flags, None
            return super().parse_int() if flags is None else flags

        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            if next(objects) % 1000 == 0:
                tick()
            if info_int not in _WITHOUT_FLAGS:
                flags = self.parse_int()
                kind = flags & 0xFF
                self.flags = flags - kind + _STAND_INS.get(kind, kind)
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    parser = Parser(content, expand_altrep=False, altrep_constructor_dict={})
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
