"""Every method that the protos define, and raw calls to it on both transports."""

import http.client
import json
import pkgutil
from contextlib import closing
from importlib import import_module

import grpc

import muster_client.v1

METHODS = {
    f"{service.name}/{method.name}": method
    for module in pkgutil.iter_modules(muster_client.v1.__path__)
    if module.name.endswith("_pb2")
    for service in import_module(f"muster_client.v1.{module.name}").DESCRIPTOR.services_by_name.values()
    for method in service.methods
}


def over_grpc(channel, name, data=b"", headers=(), timeout=280):
    """The status code's name, and its message. Of a Watch, only the first message is read."""
    call = channel.unary_stream(f"/muster.v1.{name}")(data, timeout, tuple(dict(headers).items()))
    try:
        for _ in call:
            if name == "StateService/Watch":
                break
    except grpc.RpcError as error:
        return error.code().name, error.details()
    finally:
        call.cancel()
    return "OK", ""


def over_http(address, name, data=b"{}", headers=(), tls=None, query=None, timeout=280):
    """The same, as a POST; or with `query`, as a GET."""
    connection = (
        http.client.HTTPSConnection(address, timeout=timeout, context=tls)
        if tls
        else http.client.HTTPConnection(address, timeout=timeout)
    )
    with closing(connection):
        headers = {"content-type": "application/json", **dict(headers)}
        if query is None:
            connection.request("POST", f"/v1/{name}", data, headers)
        else:
            connection.request("GET", f"/v1/{name}?{query}", None, headers)
        response = connection.getresponse()
        if response.status == 200 and name == "StateService/Watch":
            return "OK", ""
        body = response.read().decode()
    if response.status == 200 and "event: error\n" not in body:
        return "OK", ""
    error = json.loads(body.rpartition("event: error\ndata: ")[2])["error"]
    return error["status"], error["message"]
