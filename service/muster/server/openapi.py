"""The HTTP port as an OpenAPI document, made from the protos' descriptors and the gateway's own table."""

import json
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from muster.server.access import Role
from muster.server.gateway import MIN_REVISION, REQUEST_ID, RpcMethod
from muster.server.http_api import takes_get
from muster.server.refusal import kinds_by_http_status
from muster.server.settings import ServerSettings

Json = dict[str, Any]

_INTRODUCTION = """Every gRPC method of Muster, as [proto JSON](https://protobuf.dev/programming-guides/json/).

The schemas give the form in which answers are written. A request may also have names in camel case, numbers as
strings, enums as numbers, and null for a field that is left out. An unknown field is refused."""
_STREAM = """Server-sent events, each with a {name} as its `data`. A failure in mid-stream is an event named `error`,
whose `data` is an Error."""

_INT32 = {"type": "integer", "format": "int32", "minimum": -(2**31), "maximum": 2**31 - 1}
_SCALARS: dict[int, Json] = {
    FieldDescriptor.TYPE_BOOL: {"type": "boolean"},
    FieldDescriptor.TYPE_BYTES: {"type": "string", "contentEncoding": "base64"},
    # JSON has no number for NaN or infinity.
    FieldDescriptor.TYPE_DOUBLE: {"type": ["number", "string"], "pattern": "^(NaN|-?Infinity)$"},
    FieldDescriptor.TYPE_INT32: _INT32,
    FieldDescriptor.TYPE_INT64: {"type": "string", "format": "int64", "pattern": "^-?[0-9]{1,19}$"},
    FieldDescriptor.TYPE_SINT32: _INT32,
    FieldDescriptor.TYPE_STRING: {"type": "string"},
    FieldDescriptor.TYPE_UINT32: {"type": "integer", "format": "int64", "minimum": 0, "maximum": 2**32 - 1},
}
_ANY = {"type": "object", "properties": {"@type": {"type": "string"}}}
_WELL_KNOWN: dict[str, Json] = {
    "google.protobuf.Any": _ANY,
    "google.protobuf.Timestamp": {"type": "string", "format": "date-time"},
}
_ERROR = {
    "type": "object",
    "required": ["error"],
    "properties": {
        "error": {
            "type": "object",
            "required": ["code", "status", "message", "details"],
            "properties": {
                "code": {"type": "integer", "description": "The HTTP status."},
                "status": {"type": "string", "description": "The gRPC code, such as NOT_FOUND."},
                "message": {"type": "string", "description": "It names the field or id at fault."},
                "details": {
                    "type": "array",
                    "items": _ANY,
                    "description": "A google.rpc.ErrorInfo with the reason, and a BadRequest if a field is at fault.",
                },
            },
        }
    },
}
_HEADERS = {
    REQUEST_ID: (
        {"type": "string"},
        "Finds the call in the server's log. One is made if it is absent or unfit.",
    ),
    MIN_REVISION: (
        {"type": "string"},
        "A revision. A replica waits until it has that, so a caller sees its own writes.",
    ),
}


def describe(methods: Iterable[RpcMethod], settings: ServerSettings, other_paths: Mapping[str, Json]) -> Json:
    """The document.

    Args:
        methods: The gateway's.
        settings: They decide which credentials a caller needs.
        other_paths: The path items of routes that are not RPCs, from the layers above.
    """
    schemas = _Schemas()
    paths = {f"/v1/{method.name}": _path_item(method, schemas) for method in methods}
    needed: Json = {}
    if settings.tokens:
        needed["token"] = []
    if settings.tls_client_ca:
        needed["certificate"] = []
    return {
        "openapi": "3.1.0",
        "info": {"title": "Muster", "version": version("muster"), "description": _INTRODUCTION},
        "security": [needed] if needed else [],
        "paths": paths | _probes() | dict(other_paths),
        "components": {
            "schemas": dict(sorted((schemas.by_name | {"Error": _ERROR}).items())),
            "responses": {
                f"Error{status}": {"description": "; ".join(kinds), "content": json_content(_named("Error"))}
                for status, kinds in kinds_by_http_status().items()
            },
            "parameters": {
                name: {"name": name, "in": "header", "schema": schema, "description": text}
                for name, (schema, text) in _HEADERS.items()
            },
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer", "description": "From `muster token create`."},
                "certificate": {"type": "mutualTLS", "description": "From the authority in --tls-client-ca."},
            },
        },
    }


def json_content(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}


def error_responses(*statuses: int) -> Json:
    """For these HTTP statuses; by default, for all that a call can end with."""
    chosen = statuses or kinds_by_http_status()
    return {str(status): {"$ref": f"#/components/responses/Error{status}"} for status in chosen}


class _Schemas:
    """Gathers in `by_name` the schema of each message and enum that is referred to."""

    def __init__(self) -> None:
        self.by_name: dict[str, Json] = {}
        # Compiled descriptors have no comments, so `make stubs` keeps them in this file.
        self._comments: dict[str, str] = json.loads(
            (files("muster.server") / "api_comments.json").read_bytes()
        )

    def comment(self, full_name: str) -> str:
        return self._comments.get(full_name, "")

    def of_message(self, message: Descriptor) -> Json:
        if message.full_name in _WELL_KNOWN:
            return _WELL_KNOWN[message.full_name]
        if message.name not in self.by_name:
            schema = self.by_name[message.name] = {"type": "object", "additionalProperties": False}
            schema["properties"] = {
                field.name: _described(self.of_field(field), self.comment(field.full_name))
                for field in message.fields
            }
            choices = [
                [field.name for field in oneof.fields] for oneof in message.oneofs if len(oneof.fields) > 1
            ]
            if choices:
                schema["maxProperties"] = len(message.fields) - sum(len(names) - 1 for names in choices)
            rules = [f"At most one of: {', '.join(names)}." for names in choices]
            schema |= _described({}, self.comment(message.full_name), *rules)
        return _named(message.name)

    def of_field(self, field: FieldDescriptor) -> Json:
        if field.message_type and field.message_type.GetOptions().map_entry:
            value = field.message_type.fields_by_name["value"]
            return {"type": "object", "additionalProperties": self.of_field(value)}
        if field.message_type:
            schema = self.of_message(field.message_type)
        elif enum := field.enum_type:
            names = [value.name for value in enum.values]
            notes = [
                f"\n- {name}: {text}" for name in names if (text := self.comment(f"{enum.full_name}.{name}"))
            ]
            self.by_name[enum.name] = _described(
                {"type": "string", "enum": names}, self.comment(enum.full_name), *notes
            )
            schema = _named(enum.name)
        else:
            schema = _SCALARS[field.type]
        return {"type": "array", "items": schema} if field.is_repeated else schema


def _path_item(method: RpcMethod, schemas: _Schemas) -> Json:
    rpc = method.descriptor
    answer = schemas.of_message(rpc.output_type)
    success: Json = {"description": rpc.output_type.name, "content": json_content(answer)}
    if rpc.server_streaming:
        success = {
            "description": _STREAM.format(name=rpc.output_type.name),
            "content": {"text/event-stream": {"x-event-data": answer}},
        }
    operation = {
        "tags": [rpc.containing_service.name],
        "description": f"{schemas.comment(rpc.full_name)} {_needs(method.role)}".strip(),
        "responses": {"200": success} | error_responses(),
    }
    item = {
        "parameters": [{"$ref": f"#/components/parameters/{name}"} for name in _HEADERS],
        "post": {
            "operationId": rpc.name,
            **operation,
            "requestBody": {"content": json_content(schemas.of_message(rpc.input_type))},
        },
    }
    if takes_get(method):
        parameters = [
            _described(
                {"name": field.name, "in": "query", "schema": schemas.of_field(field)},
                schemas.comment(field.full_name),
            )
            for field in rpc.input_type.fields
            if not (field.is_repeated or field.message_type)
        ]
        item["get"] = {"operationId": f"{rpc.name}ByQuery", **operation, "parameters": parameters}
    return item


def _probes() -> dict[str, Json]:
    def text(description: str) -> Json:
        return {"description": description, "content": {"text/plain": {"schema": {"type": "string"}}}}

    operations: dict[str, Json] = {
        "healthz": {"security": [], "responses": {"200": text("Alive."), "503": text("It needs a restart.")}},
        "readyz": {"security": [], "responses": {"200": text("Ready."), "503": text("Why it is not ready.")}},
        "metrics": {
            "description": _needs(Role.READ),
            "responses": {"200": text("Prometheus metrics.")} | error_responses(401, 403),
        },
    }
    return {
        f"/{name}": {"get": {"operationId": name.capitalize(), "tags": ["Monitoring"], **operation}}
        for name, operation in operations.items()
    }


def _needs(role: Role) -> str:
    return f"It needs the role {role.name.lower()}."


def _named(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _described(item: Json, *texts: str) -> Json:
    description = " ".join(texts).strip()
    return item | {"description": description} if description else item
