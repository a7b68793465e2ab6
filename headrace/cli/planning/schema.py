"""`headrace schema`."""

import json

from headrace.report.documents.schema import schema_document


def show_schema(name: str) -> None:
    print(json.dumps(schema_document(name), indent=2))
