"""gRPC and HTTP: proto mapping, errors, logs and metrics."""
