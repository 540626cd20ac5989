"""Adds the calls, messages and enums of channel.proto, with their comments, to the reference's page on the proto."""

import re
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    EnumDescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
    ServiceDescriptorProto,
)
from grpc_tools import protoc
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

_PAGE = "docs/reference/proto"
_PROTO = "roadwave/v1/channel.proto"
_PAGE_IN_COMMENT = re.compile(r"\bdocs/([\w-]+\.md)\b")
# In a descriptor, this field lists the methods of a service, the fields of a message and the values of an enum.
_MEMBERS = 2


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_definitions)


def _add_definitions(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == _PAGE:
        source[0] += "\n".join(ProtoReference(_compile(Path(app.srcdir, "proto"))).lines())


def _compile(folder: Path) -> FileDescriptorProto:
    """The generated stubs lack the comments, so protoc reads the file again."""
    with tempfile.TemporaryDirectory() as temporary_folder:
        output = Path(temporary_folder, "descriptors")
        if protoc.main(["protoc", f"-I{folder}", "--include_source_info", f"--descriptor_set_out={output}", _PROTO]):
            raise ExtensionError(f"protoc cannot compile {_PROTO}")
        return FileDescriptorSet.FromString(output.read_bytes()).file[0]


class ProtoReference:
    """Writes one proto file as Markdown. A *location* is protoc's path of numbers to a definition in that file."""

    def __init__(self, file: FileDescriptorProto) -> None:
        self._file = file
        self._comments = {
            tuple(location.path): _as_markdown(location.leading_comments + location.trailing_comments)
            for location in file.source_code_info.location
        }

    def lines(self) -> list[str]:
        lines = ["", "## Calls"]
        for i, service in enumerate(self._file.service):
            lines += self._describe_service(service, (FileDescriptorProto.SERVICE_FIELD_NUMBER, i))
        lines += ["", "## Messages"]
        for i, message in enumerate(self._file.message_type):
            lines += self._describe_message(message, (FileDescriptorProto.MESSAGE_TYPE_FIELD_NUMBER, i))
        lines += ["", "## Enums"]
        for i, enum in enumerate(self._file.enum_type):
            lines += self._describe_enum(enum, (FileDescriptorProto.ENUM_TYPE_FIELD_NUMBER, i))
        return lines

    def _describe_service(self, service: ServiceDescriptorProto, location: tuple[int, ...]) -> list[str]:
        lines = ["", self._comments[location]]
        for i, method in enumerate(service.method):
            request = ("a stream of " if method.client_streaming else "") + _link(method.input_type)
            response = ("a stream of " if method.server_streaming else "") + _link(method.output_type)
            lines += ["", f"### {method.name}", "", self._comments[*location, _MEMBERS, i]]
            lines += ["", f"The call takes {request}, and returns {response}."]
        return lines

    def _describe_message(self, message: DescriptorProto, location: tuple[int, ...]) -> list[str]:
        lines = ["", f"### {message.name}", "", self._comments[location], ""]
        if not message.field:
            return [*lines, "This message has no fields."]
        lines += ["| field | number | type | meaning |", "| --- | --- | --- | --- |"]
        for i, field in enumerate(message.field):
            comment = self._comments[*location, _MEMBERS, i]
            lines.append(f"| `{field.name}` | {field.number} | {_full_type(field, message)} | {comment} |")
        return lines

    def _describe_enum(self, enum: EnumDescriptorProto, location: tuple[int, ...]) -> list[str]:
        lines = ["", f"### {enum.name}", "", self._comments[location], ""]
        lines += ["| name | number | meaning |", "| --- | --- | --- |"]
        for i, value in enumerate(enum.value):
            lines.append(f"| `{value.name}` | {value.number} | {self._comments[*location, _MEMBERS, i]} |")
        return lines


def _as_markdown(comment: str) -> str:
    return _PAGE_IN_COMMENT.sub(r"[\g<0>](../\1)", " ".join(comment.split()))


def _full_type(field: FieldDescriptorProto, message: DescriptorProto) -> str:
    for nested in message.nested_type:
        if nested.options.map_entry and field.type_name.endswith(f".{nested.name}"):
            key, value = nested.field
            return f"map from {_element_type(key)} to {_element_type(value)}"
    if field.label == FieldDescriptorProto.LABEL_REPEATED:
        return f"repeated {_element_type(field)}"
    return f"optional {_element_type(field)}" if field.proto3_optional else _element_type(field)


def _element_type(field: FieldDescriptorProto) -> str:
    if field.type_name:
        return _link(field.type_name)
    return FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()


def _link(full_name: str) -> str:
    name = full_name.rpartition(".")[2]
    return f"[{name}](#{name.lower()})"
