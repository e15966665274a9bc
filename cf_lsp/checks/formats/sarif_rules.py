"""The rules that a SARIF run describes, and the level that each gives its results."""

from typing import Any, NamedTuple

Json = dict[str, Any]


class Rule(NamedTuple):
    """A rule's description, and the part of the tool that defines it. Both may be empty."""

    descriptor: Json
    component: Json

    @property
    def strings(self) -> list[Json]:
        """The tables in which a message's id is looked up, in order (3.11.7)."""
        tables = self.descriptor.get("messageStrings"), self.component.get("globalMessageStrings")
        return [each for each in tables if each]


class Rules:
    """Finds the rules of one run, in its tool's driver and extensions (SARIF 2.1.0, 3.52)."""

    def __init__(self, run: Json) -> None:
        tool = run.get("tool") or {}
        self.driver: Json = tool.get("driver") or {}
        self._extensions: list[Json] = tool.get("extensions") or []
        self._by_name: dict[tuple[int | None, str], Rule] = {}
        """By component, and id or guid. Under None are all components' rules."""
        for component in (self.driver, *self._extensions):
            for descriptor in component.get("rules") or ():
                for name in filter(None, (descriptor.get("id"), descriptor.get("guid"))):
                    for owner in (id(component), None):
                        self._by_name.setdefault((owner, name), Rule(descriptor, component))
        self._overrides = [
            {
                self._key(each.get("descriptor") or {}): each.get("configuration", {}).get("level")
                for each in invocation.get("ruleConfigurationOverrides") or ()
            }
            for invocation in run.get("invocations") or ()
        ]

    def of(self, result: Json) -> Rule:
        """Return the rule that a result is about."""
        return self._find(_reference(result))

    def level(self, result: Json) -> str:
        """Return a result's level: its own, its invocation's, or its rule's (3.27.10)."""
        if (result.get("kind") or "fail") != "fail":
            return str(result.get("level") or "note")
        # A run's only invocation need not be named (3.48.6).
        usual = 0 if len(self._overrides) == 1 else -1
        index = (result.get("provenance") or {}).get("invocationIndex", usual)
        overrides = self._overrides[index] if 0 <= index < len(self._overrides) else {}
        default = self.of(result).descriptor.get("defaultConfiguration") or {}
        overridden = overrides.get(self._key(_reference(result)))
        return str(result.get("level") or overridden or default.get("level") or "warning")

    def _key(self, reference: Json) -> object:
        """Return what is equal for all references to one rule, be it described or not."""
        descriptor = self._find(reference).descriptor
        return id(descriptor) if descriptor else reference.get("id")

    def _find(self, reference: Json) -> Rule:
        component = self._component(reference.get("toolComponent") or {})
        listed, index = (component or self.driver).get("rules") or [], reference.get("index", -1)
        name = reference.get("id") or ""
        names = name, name.rpartition("/")[0]  # `CA5350/md5` is a kind of `CA5350`
        indexed = Rule(listed[index] if 0 <= index < len(listed) else {}, component or self.driver)
        if indexed.descriptor and indexed.descriptor.get("id") in names:
            return indexed
        owner = id(component) if component else None
        named = (self._by_name.get((owner, each)) for each in (reference.get("guid", ""), *names))
        return next(filter(None, named), indexed)

    def _component(self, reference: Json) -> Json | None:
        if 0 <= reference.get("index", -1) < len(self._extensions):
            return self._extensions[reference["index"]]
        for key in (each for each in ("guid", "name") if each in reference):
            for component in (self.driver, *self._extensions):
                if component.get(key) == reference[key]:
                    return component
        return None


def _reference(result: Json) -> Json:
    short = {"id": result.get("ruleId"), "index": result.get("ruleIndex")}
    return {key: each for key, each in short.items() if each is not None} | (
        result.get("rule") or {}
    )
