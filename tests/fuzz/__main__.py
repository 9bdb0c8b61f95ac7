"""Coverage-guided fuzzing: `python -m tests.fuzz TARGET FOLDER [libFuzzer flags]`. It needs atheris."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["analyzer", "dissectors"], enable_loader_override=False):
    import analyzer.sources.pcap.recording  # noqa: F401
    import dissectors.formats.lutra.schema
    import dissectors.formats.sbs.schema  # noqa: F401
    from tests.fuzz import schema_targets, targets

TARGETS = targets.TARGETS | schema_targets.TARGETS

if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
    sys.exit(f"{__doc__}\nTargets: {', '.join(TARGETS)}")

target, seeds = TARGETS[sys.argv[1]]
folder = Path(sys.argv[2])
folder.mkdir(parents=True, exist_ok=True)
for index, seed in enumerate(seeds()):
    (folder / f"seed{index}").write_bytes(seed)
atheris.Setup(
    [sys.argv[0], str(folder), "-timeout=20", f"-artifact_prefix={folder}-", *sys.argv[3:]], lambda data: target(data)
)
atheris.Fuzz()
