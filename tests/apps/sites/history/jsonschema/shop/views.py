from django.http import JsonResponse
from jsonschema import Draft7Validator

FIELDS = [f"field{n}" for n in range(30)]
SCHEMA = {
    "type": "array",
    "items": {"$ref": "#/definitions/order"},
    "definitions": {
        "order": {"properties": {name: {"$ref": f"#/definitions/{name}"} for name in FIELDS}},
        **{name: {"type": "string", "maxLength": 40} for name in FIELDS},
    },
}
ORDERS = [dict.fromkeys(FIELDS, f"value {n}") for n in range(10)]


def listing(_):
    Draft7Validator(SCHEMA).validate(ORDERS)
    return JsonResponse(ORDERS, safe=False)
