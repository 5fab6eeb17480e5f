"""The import-linter contract that keeps the inside of each topic private."""

from importlib import import_module

from importlinter import Contract, ContractCheck, fields, output


class TopicFaces(Contract):
    """Each package in one of `layers` is a topic. Outside code may import only what it shows."""

    layers = fields.ListField(subfield=fields.StringField())

    def check(self, graph, verbose):
        intrusions = []
        for topic in (child for layer in self.layers for child in graph.find_children(layer)):
            inside = graph.find_descendants(topic)
            shown = {f"{topic}.{name}" for name in import_module(topic).__all__} if inside else set()
            for module in inside - shown:
                outsiders = graph.find_modules_that_directly_import(module) - inside - {topic}
                intrusions += [f"{importer} imports {module}; use {topic}." for importer in outsiders]
        return ContractCheck(kept=not intrusions, metadata={"intrusions": sorted(intrusions)})

    def render_broken_contract(self, check):
        for intrusion in check.metadata["intrusions"]:
            output.print_error(intrusion)
