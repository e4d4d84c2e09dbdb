"""The `Namespace` of a document, for callers that do not use `Model.written`."""

from episweep.model.expansion import namespace
from episweep.model.expansion.values import Value
from episweep.model.parsing.parse import parse_model
from episweep.model.parsing.schema import ModelFile
from episweep.model.parsing.trees import parse_expression
from episweep.model.written import WrittenExpression
from episweep.text.document import Document
from episweep.text.yaml_tree import KeyPath


class Namespace(namespace.Namespace):
    def __init__(self, document: Document, spec: ModelFile) -> None:
        super().__init__(parse_model(document))

    def evaluate(self, expression: WrittenExpression | str, path: KeyPath = ()) -> Value:
        if isinstance(expression, str):
            expression = parse_expression(expression, path, self.axes)
        return super().evaluate(expression)
