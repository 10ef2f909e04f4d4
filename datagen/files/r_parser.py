"""rdata's parser, taught to step over objects that it does not know, such as some in a fitted glm."""

import sys
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

# R's numbers for these kinds of object.
_RAW, _WEAK_REFERENCE, _NAMED, _BARE = 24, 23, (247, 248), (250, 252)
_HAS_ATTRIBUTES = 1 << 9
_MOST_CALLS = 50_000  # each object of a workspace takes the parser a call deeper


class _Parser(ParserXDR):
    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> Any:
        references, start = [] if reference_list is None else reference_list, self.file.tell()
        in_bytecode = info_int is not None and RObjectType(info_int) in BYTECODE_SPECIAL_SET
        flags = 0 if in_bytecode else self.parse_int()
        if (kind := flags & 0xFF) not in (_RAW, _WEAK_REFERENCE, *_NAMED, *_BARE):
            self.file.seek(start)
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        nothing = RObject(RObjectInfo(RObjectType.NILVALUE, False, False, False, 0, 0), None, None)
        if kind == _RAW:
            self.parse_string(self.parse_int())
        if kind in _NAMED:
            self.parse_int()
            self._parse_vector_value(references, bytecode_rep_list)
        if kind in (_WEAK_REFERENCE, *_NAMED):
            references.append(nothing)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references, bytecode_rep_list)
        return nothing


def parse(data: bytes) -> Any:
    is_workspace, limit = data.startswith(b"RD"), sys.getrecursionlimit()
    if not data.startswith(b"X\n", start := 5 * is_workspace):  # saved with ascii=TRUE or xdr=FALSE
        return parse_data(data, extension=".rda" if is_workspace else ".rds")
    body = memoryview(data)[start + 2 :]
    parser = _Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    sys.setrecursionlimit(max(limit, _MOST_CALLS))
    try:
        return parser.parse_all()
    finally:
        sys.setrecursionlimit(limit)
