"""From a file to a `SpecFile`, with all its faults reported at once."""

from collections.abc import Iterable
from pathlib import Path

from spicegen import kinds
from spicegen.base import limits
from spicegen.base.errors import (
    Collector,
    Problem,
    Problems,
    SpicegenError,
    choices_hint,
    located,
    quoted,
)
from spicegen.base.reading import STDIN_NAME, read_text
from spicegen.figures.expect import read_expect
from spicegen.model import ideal
from spicegen.model.as_built import OtherModel, miss_warnings
from spicegen.model.common_keys import TOP
from spicegen.model.kind import Context, Option
from spicegen.model.protocol import Model
from spicegen.model.spec_file import SpecFile
from spicegen.model.weighing import lightest
from spicegen.spec.document import Node, parse_document
from spicegen.spec.edits import edited
from spicegen.spec.fields import Fields, Keys, normal_key
from spicegen.spec.names import check_name
from spicegen.spec.remedies import Change, with_a_tried_remedy
from spicegen.spec.value_types import entries_of

FORMAT_VERSION = 1

_PLAIN_KEYS = ("description", "gain", "gain_at", "input", "output", "in_offset", "simetrix_form")


def load_spec(path: Path | None) -> SpecFile:
    """None reads standard input."""
    return parse_spec(read_text(path, limits.SPEC_BYTES), path)


def parse_spec(text: str, path: Path | None = None, name: str = STDIN_NAME) -> SpecFile:
    """Files that the text names are relative to `path`; without one, messages use `name`."""
    faults = Collector()
    root = parse_document(text, str(path or name), faults)
    entries = entries_of(root, '"models:", and under it a model')
    # Keys that start with x- or . only hold anchors.
    root.value = {key: pair for key, pair in entries.items() if not key.startswith(("x-", "."))}
    version = _entry(root, "version")
    if version and TOP["version"].value_type.read(version) != FORMAT_VERSION:
        message = f"this spicegen reads spec version {FORMAT_VERSION} only"
        raise Problem(message, "upgrade spicegen, or correct the version", version.where)
    targets: tuple[str, ...] = ()
    with faults:
        targets = Fields(root, TOP, root, "the spec").get("targets", ())
    reader = _ModelReader(path.parent if path else Path(), faults)
    models = reader.read_all(node) if (node := _entry(root, "models")) else []
    faults.problems.sort(key=lambda problem: problem.where[:3] if problem.where else ())
    faults.warnings += reader.context.warnings
    faults.raise_if_any()
    nodes = {name: value for name, (_, value) in reader.entries.items()}
    warnings = tuple(reader.context.warnings)
    return SpecFile(path, tuple(models), tuple(dict.fromkeys(targets)), warnings, nodes)


def _entry(node: Node, name: str) -> Node | None:
    entries = entries_of(node, "type: lowpass")
    if name in entries:
        return entries[name][1]
    return next((value for key, (_, value) in entries.items() if normal_key(key) == name), None)


class _ModelReader:
    def __init__(self, folder: Path, faults: Collector) -> None:
        self.context = Context(folder, [], self.stage)
        self.faults = faults
        self.entries: dict[str, tuple[Node, Node]] = {}
        self.done: dict[Node, Model | SpicegenError] = {}
        self.depth = 0
        self.type_key = kinds.type_key()
        self.keys: dict[str, Keys] = {}

    def read_all(self, node: Node) -> list[Model]:
        models = []
        seen: dict[str, Node] = {}
        with self.faults:
            if node.value != "":
                self.entries = entries_of(node, "my_filter: {type: lowpass, ...}")
                if not self.entries:
                    raise Problem("the spec has no models", "add one", node.where)
        self.context = self.context._replace(names=set(map(str.lower, self.entries)))
        for key, value in self.entries.values():
            with self.faults:
                check_name(key, "model", seen)
            with self.faults:
                models.append(self.named(key, value))
        return models

    def named(self, key: Node, node: Node) -> Model:
        if key not in self.done:
            remedy = "take it out of its own stages, and of any like or plant that leads back to it"
            self.done[key] = Problem(f"the model {key.value} contains itself", remedy, key.where)
            try:
                self.done[key] = self.model(str(key.value), key, node)
            except Problem as problem:
                self.done[key] = problem
            except Problems as error:
                self.done[key] = Problems(list(dict.fromkeys(error.problems)))
        if isinstance(result := self.done[key], SpicegenError):
            raise result
        return result

    def stage(self, node: Node) -> Model:
        if self.depth >= limits.YAML_DEPTH:
            raise Problem("chains nest too deeply", "flatten them", node.where)
        self.depth += 1
        try:
            if not isinstance(node.value, str):
                if _entry(node, "expect"):
                    raise Problem("a stage takes no expect", "move it to the chain", node.where)
                return self.model("stage", node, node)
            for name, (key, value) in self.entries.items():
                if name.lower() == node.value.lower():
                    return self.named(key, value)
        finally:
            self.depth -= 1
        hint = choices_hint(node.value, self.entries)
        raise Problem(f"there is no model {quoted(node.value)}", hint, node.where)

    def model(self, name: str, owner: Node, node: Node) -> Model:
        """Each remedy that its faults and warnings offer has been tried."""

        def warnings_after(change: Change) -> list[Problem]:
            context = self.context._replace(warnings=[])
            self._model(name, owner, edited(node, change), context)
            return context.warnings

        context = self.context._replace(warnings=[])
        try:
            return self._model(name, owner, node, context)
        except Problem as problem:
            raise with_a_tried_remedy(problem, warnings_after) from None
        finally:
            found = [with_a_tried_remedy(warning, warnings_after) for warning in context.warnings]
            self.context.warnings.extend(found)

    def _resolve_names(self, fields: Fields) -> Model | None:
        """The plant. The entries of `expect` get its response, and those that `like` names."""
        plant = self._other(fields["plant"]) if "plant" in fields else None
        entries = fields.get("expect", ())
        response = OtherModel(plant) if plant and entries else None
        for entry in entries:
            if response:
                entry.values["plant"] = response
            if "like" in entry:
                entry.values["like"] = OtherModel(self._other(entry["like"]))
        return plant

    def _other(self, node: Node) -> Model:
        if not isinstance(node.value, str):
            raise Problem("this takes a model's name", "define it under models", node.where)
        other = self.stage(node)
        with located(node.where):
            ideal.response(other, other.values())
        return other

    def _model(self, name: str, owner: Node, node: Node, context: Context) -> Model:
        type_node = _entry(node, "type")
        if type_node is None:
            names = ", ".join(kinds.TYPES)
            raise Problem(f'{quoted(name)} needs "type"', f"add one of: {names}", owner.where)
        try:
            kind = self.type_key.value_type.read(type_node)
        except Problem as problem:
            raise Problem(f"type {problem.message}", problem.remedy, problem.where) from None
        if kind not in self.keys:
            self.keys[kind] = {"type": self.type_key, **kinds.keys_of(kind)}
        kinds.TYPES[kind].load().redirect(kind, entries_of(node, ""))
        fields = Fields(node, self.keys[kind], owner, f"{kind} {quoted(name)}")
        plant = self._resolve_names(fields)
        if not (options := list(kinds.TYPES[kind].load().options(fields))):
            return self._from_fields(name, fields, plant, context)
        warnings: list[Problem] = []

        def made(option: Option, without: Iterable[str] = ()) -> Model:
            warnings.clear()
            own = fields.with_values(option.values, without)
            own_context = context._replace(warnings=warnings)
            return self._from_fields(name, own, plant, own_context, is_judged=not without)

        model = lightest(options, lambda one: made(one, kinds.REALISATIONS), made, owner.where)
        context.warnings.extend(warnings)
        return model

    def _from_fields(
        self,
        name: str,
        fields: Fields,
        plant: Model | None,
        context: Context,
        is_judged: bool = True,
    ) -> Model:
        owner = fields.owner
        body, parameters, defaults, cures = kinds.read(fields, context)
        plain = {**defaults, **{k: v for k, v in fields.values.items() if k in _PLAIN_KEYS}}
        if "expect" in fields:
            gain = plain.get("gain", 1.0)
            plain["expect"] = read_expect(fields["expect"], gain, parameters)
        model = Model(name, owner.where, body, parameters, plant=plant, **plain)
        if is_judged and (model.expect or (cures and model.requirements)):
            with located(owner.where):
                context.warnings.extend(miss_warnings(model, cures, owner.where))
        return model
