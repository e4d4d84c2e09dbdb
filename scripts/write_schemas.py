"""Writes the JSON schemas of model and study files from the classes that validate them."""

import json

from episweep.model.parsing.schema import ModelFile
from episweep.resources import ROOT
from episweep.study.schema import StudyFile

DIALECT = "https://json-schema.org/draft/2020-12/schema"


def schemas() -> dict[str, str]:
    """The text of each file in workflow/schemas."""
    return {
        f"{name}.schema.json": json.dumps({"$schema": DIALECT} | schema, indent=1) + "\n"
        for name, schema in (
            ("model", ModelFile.model_json_schema()),
            ("study", StudyFile.model_json_schema()),
        )
    }


if __name__ == "__main__":
    for name, text in schemas().items():
        (ROOT / "workflow" / "schemas" / name).write_text(text, encoding="utf-8")
