"""Generate docs/api.md, and the comments for /openapi.json, from the proto files; or with --check confirm them."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/api.md"
COMMENTS = ROOT / "service/muster/server/api_comments.json"
STORAGE_ONLY = "muster/v1/checkpoint.proto"
INTRODUCTION = """# API reference

Generated from `proto/muster/v1` by `make stubs`. [Integrating](integrating.md) covers transports, errors and limits.

- Times are in seconds and distances in metres, as the field names say. Timestamps carry their offset.
- Positions are WGS 84 degrees, in named fields. GeoJSON alone is longitude first.
- A truth value is a degree of possibility from 0 to 1, not a probability.
- Each method is also at `POST /v1/SERVICE/METHOD`, as JSON. There, 64-bit integers are strings.
"""


class Comments:
    def __init__(self, file: FileDescriptorProto) -> None:
        self._by_path = {
            tuple(place.path): place.leading_comments for place in file.source_code_info.location
        }

    def plain(self, *path: int) -> str:
        return " ".join(self._by_path.get(path, "").split())

    def at(self, *path: int) -> str:
        """Fit for a Markdown table."""
        return self.plain(*path).replace("|", "\\|").replace("<", "&lt;")


def page(files: list[FileDescriptorProto]) -> str:
    services = sorted(section for file in files for section in _services(file))
    types = sorted(section for file in files for section in _types(file))
    return "\n".join([INTRODUCTION, "## Services\n", *services, "## Messages and enums\n", *types])


def comments_by_name(files: list[FileDescriptorProto]) -> str:
    """As JSON: by the full name of each service, message and enum, and of each of their members, its comment."""
    found = {}
    for file in files:
        comments = Comments(file)
        for number, kind, members in (
            (file.SERVICE_FIELD_NUMBER, "service", "method"),
            (file.MESSAGE_TYPE_FIELD_NUMBER, "message_type", "field"),
            (file.ENUM_TYPE_FIELD_NUMBER, "enum_type", "value"),
        ):
            for index, part in enumerate(getattr(file, kind)):
                name = f"{file.package}.{part.name}"
                found[name] = comments.plain(number, index)
                members_number = part.DESCRIPTOR.fields_by_name[members].number
                for row, member in enumerate(getattr(part, members)):
                    found[f"{name}.{member.name}"] = comments.plain(number, index, members_number, row)
    written = {name: text for name, text in found.items() if text}
    return json.dumps(written, indent=0, sort_keys=True, ensure_ascii=False) + "\n"


def _compiled() -> list[FileDescriptorProto]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "set"
        protos = sorted((ROOT / "proto").rglob("*.proto"))
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", "--include_source_info"]
        subprocess.run([*protoc, f"-o{output}", *map(str, protos)], check=True)
        return list(FileDescriptorSet.FromString(output.read_bytes()).file)


def _services(file: FileDescriptorProto) -> Iterator[str]:
    comments = Comments(file)
    for index, service in enumerate(file.service):
        rows = [
            (
                f"`{method.name}`",
                _link(method.input_type),
                "stream of " * method.server_streaming + _link(method.output_type),
                comments.at(file.SERVICE_FIELD_NUMBER, index, service.METHOD_FIELD_NUMBER, row),
            )
            for row, method in enumerate(service.method)
        ]
        yield _section(
            service.name,
            comments.at(file.SERVICE_FIELD_NUMBER, index),
            ("Method", "Request", "Response", ""),
            rows,
        )


def _types(file: FileDescriptorProto) -> Iterator[str]:
    comments = Comments(file)
    for index, message in enumerate(file.message_type):
        path = file.MESSAGE_TYPE_FIELD_NUMBER, index
        rows = [
            (f"`{field.name}`", _type(message, field), comments.at(*path, message.FIELD_FIELD_NUMBER, row))
            for row, field in enumerate(message.field)
        ]
        yield _section(message.name, comments.at(*path), ("Field", "Type", ""), rows)
    for index, enum in enumerate(file.enum_type):
        path = file.ENUM_TYPE_FIELD_NUMBER, index
        values = [
            (f"`{value.name}`", comments.at(*path, enum.VALUE_FIELD_NUMBER, row))
            for row, value in enumerate(enum.value)
        ]
        yield _section(enum.name, comments.at(*path), ("Value", ""), values)


def _section(name: str, comment: str, columns: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    table = "".join(f"| {' | '.join(row)} |\n" for row in (columns, ("---",) * len(columns), *rows))
    return (
        f"### {name}\n\n" + (f"{comment}\n\n" if comment else "") + (table if rows else "It has no fields.\n")
    )


def _type(message: DescriptorProto, field: FieldDescriptorProto) -> str:
    for entry in message.nested_type:
        if entry.options.map_entry and field.type_name.endswith(f".{entry.name}"):
            return f"map of {_type(entry, entry.field[0])} to {_type(entry, entry.field[1])}"
    name = (
        _link(field.type_name)
        if field.type_name
        else field.Type.Name(field.type).removeprefix("TYPE_").lower()
    )
    if field.label == field.LABEL_REPEATED:
        return f"list of {name}"
    if field.proto3_optional:
        return f"optional {name}"
    return (
        f"{name}, as the `{message.oneof_decl[field.oneof_index].name}`"
        if field.HasField("oneof_index")
        else name
    )


def _link(full_name: str) -> str:
    name = full_name.rpartition(".")[2]
    return f"[{name}](#{name.lower()})" if full_name.startswith(".muster.") else name


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    only_checks = parser.parse_args().check
    files = [file for file in _compiled() if file.package == "muster.v1" and file.name != STORAGE_ONLY]
    for path, text in ((PAGE, page(files)), (COMMENTS, comments_by_name(files))):
        if not only_checks:
            path.write_text(text, "utf-8")
        elif path.read_text("utf-8") != text:
            print(f"{path.relative_to(ROOT)} is out of date. Run `make stubs`.")
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
