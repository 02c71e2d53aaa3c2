"""The released names of what has since moved or been renamed. Importing them still works."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# Both tables go from the released path to today's, below `gradecontrol`.
MODULES: dict[str, str] = {
    "feeds": "simulator",
    "feeds.line": "simulator.connection",
    "feeds.demo": "simulator.demo",
    "feeds.pit": "simulator.pit",
    "feeds.replay": "simulator.replay",
    "feeds.scoring": "simulator.scoring",
    "feeds.trucks": "simulator.trucks",
    "digging.dug": "rock.dug",
    "digging.ground": "rock.movement",
    "digging.layout": "digging.dig_map",
    "diglimits.movement": "rock.movement",
    "events.shapes": "rock.shapes",
    "diglimits.annealing": "diglimits.diglim.annealing",
    "diglimits.certificate": "diglimits.blocks.certificate",
    "diglimits.collisions": "diglimits.lines.collisions",
    "diglimits.ground": "diglimits.blocks.problem",
    "diglimits.integrals": "diglimits.lines.integrals",
    "diglimits.lobes": "diglimits.diglim.lobes",
    "diglimits.mesh": "diglimits.lines.mesh",
    "diglimits.network": "diglimits.lines.network",
    "diglimits.objective": "diglimits.diglim.objective",
    "diglimits.perturbation": "diglimits.diglim.perturbation",
    "diglimits.recombination": "diglimits.blocks.recombination",
    "diglimits.rims": "diglimits.blocks.rims",
    "diglimits.search": "diglimits.blocks.search",
    "diglimits.seeded": "diglimits.diglim.seeded",
    "diglimits.selection": "diglimits.blocks.selection",
    "diglimits.shortcuts": "diglimits.lines.shortcuts",
    "diglimits.stamping": "diglimits.blocks.stamping",
    "diglimits.straightening": "diglimits.lines.straightening",
    "diglimits.surfaces": "diglimits.lines.surfaces",
    "diglimits.tiling": "diglimits.lines.tiling",
    "diglimits.tonnage": "diglimits.blocks.tonnage",
    "diglimits.width": "diglimits.lines.width",
    "runtime.cluster.lane": "runtime.cluster.topic_worker",
    "runtime.cluster.ledger": "runtime.cluster.checkpoints",
    "runtime.cluster.line": "runtime.cluster.feed_client",
    "runtime.dispatcher": "runtime.single_process.dispatcher",
    "runtime.driver": "runtime.storage.driver",
    "runtime.embedded": "runtime.single_process.embedded",
    "runtime.hub": "runtime.host",
    "runtime.processor": "runtime.processing.processor",
    "runtime.rejection": "runtime.processing.rejection",
    "runtime.resubmission": "runtime.processing.resubmission",
    "runtime.right_of_way": "runtime.processing.priority",
    "runtime.schema": "runtime.storage.schema",
    "runtime.store": "runtime.storage.store",
    "runtime.tables": "runtime.storage.tables",
    "runtime.worker": "runtime.processing.worker",
    "runtime.workshop": "runtime.processing.job_process",
}
NAMES: dict[str, str] = {
    "accounting.comparison.Line": "accounting.comparison.SourceGrade",
    "accounting.mill.standing_spans": "accounting.mill.spans_in_force",
    "digging.Dig": "rock.Dig",
    "digging.Ground": "rock.BlastBlocks",
    "digging.Layout": "digging.DigMap",
    "digging.Piece": "rock.DigPolygon",
    "digging.digs_of": "rock.digs_of",
    "digging.dug.area_of": "digging.frozen.area_of",
    "digging.dug.dug_blocks": "digging.frozen_blocks",
    "digging.dug.keeping_dug": "digging.frozen.keeping_dug",
    "digging.dug_blocks": "digging.frozen_blocks",
    "digging.ground.Ground": "rock.BlastBlocks",
    "digging.layout.Layout": "digging.DigMap",
    "digging.layout.Piece": "rock.DigPolygon",
    "diglimits.Movement": "rock.Movement",
    "diglimits.Muckpile": "rock.Muckpile",
    "diglimits.ground.Ground": "diglimits.blocks.problem.WidthProblem",
    "diglimits.move_blast": "rock.move_blast",
    "diglimits.tiling.Outline": "diglimits.lines.tiling.GridOutline",
    "feeds.EmbeddedLine": "simulator.EmbeddedConnection",
    "feeds.Line": "simulator.Connection",
    "feeds.Pit": "simulator.SimulatedPit",
    "feeds.line.EmbeddedLine": "simulator.EmbeddedConnection",
    "feeds.line.Line": "simulator.Connection",
    "feeds.pit.Pit": "simulator.SimulatedPit",
    "formats.intake.files.KINDS": "formats.intake.opening.KINDS",
    "formats.intake.files.MAX_IMPORT_ROWS": "formats.intake.opening.MAX_IMPORT_ROWS",
    "formats.intake.files.inspect_for_site": "formats.intake.opening.inspect_for_site",
    "formats.intake.tables.cycle_drafts": "formats.intake.haulage.cycle_drafts",
    "formats.intake.tables.mill_drafts": "formats.intake.haulage.mill_drafts",
    "formats.intake.tables.movement_drafts": "formats.intake.firings.movement_drafts",
    "formats.production.movement_in": "formats.movement.movement_in",
    "geostats.bench.Ledger": "geostats.bench.SampleChanges",
    "runtime.Hub": "runtime.ServiceHost",
    "runtime.alerting.STANDING_ALERTS": "runtime.alerting.ACTIVE_ALERTS",
    "runtime.cluster.line.KafkaLine": "runtime.cluster.feed_client.KafkaFeedClient",
    "runtime.hub.Hub": "runtime.ServiceHost",
    "runtime.processor.adopt_site": "runtime.processing.handling.adopt_site",
    "runtime.processor.decode_input": "runtime.processing.handling.decode_input",
    "runtime.right_of_way.RightOfWay": "runtime.processing.priority.LoadPriority",
    "runtime.workshop.Workshop": "runtime.processing.job_process.JobProcess",
}

_ROOT = "gradecontrol."


def _look_up(module: str, name: str) -> object:
    if path := NAMES.get(f"{module}.{name}"):
        module, _, name = path.rpartition(".")
    elif module in MODULES:
        module = MODULES[module]
    else:
        raise AttributeError(f"module {_ROOT + module!r} has no attribute {name!r}")
    return getattr(import_module(_ROOT + module), name)


def _renamed_in(module: str) -> list[str]:
    return [path.rpartition(".")[2] for path in NAMES if path.rpartition(".")[0] == module]


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        name, contents = self.name.removeprefix(_ROOT), vars(module)
        if self.path:
            super().exec_module(module)
        contents["__getattr__"] = partial(_look_up, name)
        if hasattr(module, "__all__"):
            contents["__all__"] = [*module.__all__, *_renamed_in(name)]


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        name = fullname.removeprefix(_ROOT)
        if name == fullname or not (name in MODULES or _renamed_in(name)):
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(fullname, _Loader(fullname, ""), is_package=True)
        spec.loader = _Loader(fullname, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
