"""The oracle: a Replicated Causal Tree written straight from the definitions."""

from collections import defaultdict

from cf_lsp.chronofold import Op

ROOT = (1, "")


class NaiveTree:
    def __init__(self, author):
        self.author = author
        self.log = []
        self.known = set()

    def apply(self, op):
        if op.id not in self.known:
            self.known.add(op.id)
            self.log.append(op)

    def write(self, ref, value):
        op = Op((len(self.log) + 2, self.author), ref, value)
        self.apply(op)
        return op

    def splice(self, offset, delete, text):
        visible = self.visible()
        for op in visible[offset : offset + delete]:
            self.write(op.id, None)
        ref = visible[offset - 1].id if offset else ROOT
        for char in text:
            ref = self.write(ref, char).id

    def weave(self, version=None):
        children = defaultdict(list)
        for op in self.log[: None if version is None else version - 1]:
            children[op.ref].append(op)
        order, stack = [], sorted(children[ROOT])
        while stack:
            op = stack.pop()
            alive = op.value is not None and all(c.value is not None for c in children[op.id])
            order.append((op, alive))
            stack += sorted(children[op.id])
        return order

    def visible(self, version=None):
        return [op for op, alive in self.weave(version) if alive]

    def text(self, version=None):
        return "".join(op.value for op in self.visible(version))
