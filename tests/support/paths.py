from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CAPTURES = ROOT / "captures"
DATA = ROOT / "tests" / "data"
ARENA, ARENA_V9, PETS = (CAPTURES / "schemas" / name for name in ("arena.json", "arena.v9.json", "pets.json"))
SENSORS_SBS, SENSORS_LT = CAPTURES / "schemas" / "sensors.sbs", CAPTURES / "schemas" / "sensors.lt"
HARBOR, HARBOR_1_12 = CAPTURES / "schemas" / "harbor.json", CAPTURES / "schemas" / "harbor-1.12.json"
REAL_GAME, PAUSED = CAPTURES / "harbor.pcap", CAPTURES / "real" / "paused.pcap"
GAME, FAULTS = CAPTURES / "arena.pcap", CAPTURES / "arena-faults.pcap"
