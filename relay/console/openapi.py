"""The OpenAPI document, made from the routes."""

import inspect
import re
from importlib.metadata import version
from typing import Any

from pydantic.json_schema import models_json_schema

from relay.console.route import PREFIX, Failure, Route


def document(routes: list[Route], open_routes: list[Route]) -> dict[str, Any]:
    models = {Failure: None} | {route.gives: None for route in routes if route.gives}
    references, definitions = models_json_schema(
        [(model, "serialization") for model in models], ref_template="#/components/schemas/{model}"
    )
    schemas = definitions["$defs"]
    failure = _json(references[Failure, "serialization"])
    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        given = _json(references[route.gives, "serialization"]) if route.gives else {"*/*": {}}
        paths.setdefault(PREFIX + route.path, {})[route.method.lower()] = {
            "operationId": "_".join([route.method.lower(), *re.findall(r"\w+", route.path)]),
            "summary": (inspect.getdoc(route.handler) or "").partition("\n")[0],
            **_inputs(route, schemas),
            **({"security": []} if route in open_routes else {}),
            "responses": {
                "200": {"description": "Done.", "content": given},
                "default": {"description": "Refused, with the cause.", "content": failure},
            },
        }
    return {
        "openapi": "3.1.0",
        "info": {"title": "mmsrelay", "version": version("mmsrelay")},
        "paths": paths,
        "security": [{"token": []}],
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _json(schema: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": schema}}


def _inputs(route: Route, schemas: dict[str, Any]) -> dict[str, Any]:
    if route.asks is None:
        return {}
    schema = route.asks.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas.update(schema.pop("$defs", {}))
    fields, required, parameters = schema["properties"], schema.pop("required", []), []
    for name in list(fields):
        place = "path" if f"{{{name}}}" in route.path else "query"
        if place == "path" or route.method == "GET":
            about = {"name": name, "in": place, "required": name in required}
            parameters.append({**about, "schema": fields.pop(name)})
    schema["required"] = [name for name in required if name in fields]
    body = {"requestBody": {"required": True, "content": _json(schema)}} if fields else {}
    return {"parameters": parameters, **body}
