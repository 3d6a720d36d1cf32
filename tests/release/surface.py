"""What a program or script may rely on, as lines of the form `owner: detail`."""

import importlib
import inspect
import pkgutil
from types import ModuleType

import grpc
import typer
from prometheus_client.parser import text_string_to_metric_families

import muster_client
import muster_client.v1
from muster.cli.commands import app

REQUIRED = " is required"
# Labels whose values are fixed names, on which a dashboard may select.
NAMING_LABELS = ("cause", "planner", "pool", "solver")


def broken(released, present):
    """The released lines that are gone, and anything that a released command or function newly requires."""
    owners = {line.partition(":")[0] for line in released}
    gone = {line for line in released - present if not line.endswith(REQUIRED)}
    demanded = {
        line for line in present - released if line.endswith(REQUIRED) and line.partition(":")[0] in owners
    }
    return sorted(gone | demanded)


def command_lines(command=None, path="command muster"):
    """Hidden commands and flags count. An argument is known by its place, as nobody types its name."""
    command = command or typer.main.get_command(app)
    yield path
    subcommands = getattr(command, "commands", {})
    if not subcommands or command.invoke_without_command:
        yield f"{path}: runs by itself"
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter) + 1}"]
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        for name in names:
            yield from (f"{path}: {name}{detail}" for detail in _parameter_details(parameter))
    for name, subcommand in subcommands.items():
        yield from command_lines(subcommand, f"{path} {name}")


def _parameter_details(parameter):
    yield " is a switch" if getattr(parameter, "is_flag", False) else " takes a value"
    if parameter.required:
        yield REQUIRED
    if parameter.multiple or parameter.nargs == -1:
        yield " may be repeated"
    variables = [parameter.envvar] if isinstance(parameter.envvar, str) else parameter.envvar or ()
    yield from (f" is also ${variable}" for variable in variables)
    choices = parameter.type_descriptor.choices or ()
    yield from (f" may be {getattr(choice, 'value', choice)}" for choice in choices)


def client_lines():
    for name in muster_client.__all__:
        yield from _member_lines(f"client {name}", getattr(muster_client, name))
    for module in _proto_modules():
        for name, member in vars(module).items():
            if name[0].isupper() and not isinstance(member, ModuleType):
                yield f"client {module.__name__.removeprefix('muster_client.')}: {name}"


def attribute_lines(instance):
    """A client's services and an error's fields exist only on an instance."""
    for name in dir(instance):
        if name.startswith("_") or inspect.isroutine(member := getattr(instance, name)):
            continue
        yield f"client {type(instance).__name__}: attribute {name}"
        if type(member).__name__.endswith("Stub"):
            yield from (f"client {type(instance).__name__}.{name}: {method}" for method in vars(member))


def _member_lines(path, member):
    yield path
    if not callable(member):
        return
    parameters = [p for p in inspect.signature(member).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters, 1):
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{path}: any number of arguments"
            continue
        yield f"{path}: {parameter.name}="
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{path}: {parameter.name} is argument {place}"
        if parameter.default is parameter.empty:
            yield f"{path}: {parameter.name}{REQUIRED}"
    if inspect.isclass(member):
        for name, method in inspect.getmembers(member, inspect.isfunction):
            if not name.startswith("_") or name in ("__enter__", "__exit__", "__aenter__", "__aexit__"):
                yield from _member_lines(f"{path}.{name}", method)


def _proto_modules():
    for found in pkgutil.iter_modules(muster_client.v1.__path__):
        yield importlib.import_module(f"muster_client.v1.{found.name}")


def _methods():
    for module in _proto_modules():
        if hasattr(module, "DESCRIPTOR"):
            for service in module.DESCRIPTOR.services_by_name.values():
                yield from service.methods


def rpc_lines(server):
    """The server must want a token. It then refuses each RPC that it has, and runs none."""
    paths = [f"/{method.containing_service.full_name}/{method.name}" for method in _methods()]
    with grpc.insecure_channel(server.grpc) as channel:
        for path in paths:
            if _status(channel, path) is grpc.StatusCode.UNAUTHENTICATED:
                yield f"rpc {path}"
        for path in (
            "/grpc.health.v1.Health/Check",
            "/grpc.health.v1.Health/Watch",
            "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
        ):
            if _status(channel, path) in (grpc.StatusCode.OK, grpc.StatusCode.UNAUTHENTICATED):
                yield f"rpc {path}"


def _status(channel, path):
    call = channel.unary_stream(path)(b"", timeout=120)
    try:
        next(call, None)
    except grpc.RpcError as error:
        return error.code()
    finally:
        call.cancel()
    return grpc.StatusCode.OK


def route_lines(server, headers):
    """A route that exists reads the request, and names its unknown field. So no method is run."""
    for path in ("/", "/healthz", "/readyz", "/metrics"):
        if server.fetch(path, headers=headers)[0] == 200:
            yield f"route GET {path}"
    for method in _methods():
        path = f"/v1/{method.containing_service.name}/{method.name}"
        answers = {
            "GET": server.fetch(f"{path}?no_such_field=1", headers=headers),
            "POST": server.fetch(path, {"no_such_field": 1}, headers),
        }
        for verb, (status, text) in answers.items():
            if status == 400 and "no_such_field" in text:
                yield f"route {verb} {path}"


def metric_lines(server, headers):
    for family in text_string_to_metric_families(server.fetch("/metrics", headers=headers)[1]):
        for sample in family.samples:
            yield f"metric {sample.name}: {family.type}"
            for label, value in sample.labels.items():
                yield f"metric {sample.name}: label {label}"
                if label in NAMING_LABELS:
                    yield f"metric {sample.name}: label {label} may be {value}"
